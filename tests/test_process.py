"""What only a real process shows: pipes, signals, limits and the environment."""

import os
import pty
import resource
import select
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

import tagkit as api
from tests.conftest import EARLIER_MODEL, GOLDEN, TEST, TRAIN, file, finish, spawn, tagkit, tagkit_json
from tests.test_reading import CONLLU

ENDLESS = ["train", "-m", "model", "-a", "perceptron", "--iterations", "1000000", TRAIN]


def read_lines(stream, count):
    data = b""
    while data.count(b"\n") < count:
        assert select.select([stream], [], [], 120)[0], f"no answer after {data!r}"
        more = os.read(stream.fileno(), 1 << 16)
        assert more, f"the output ended after {data!r}"
        data += more
    return data


@pytest.mark.parametrize(
    ("sentence", "flags"),
    [
        ("a\n\n", []),
        ("The\tDET\r\nend\tNOUN\r\n\r\n", ["--threads", "1"]),
        (CONLLU, []),
        ("The end.\n", ["--format", "raw", "--to", "slash"]),
        ("This is a line of running text\n", ["--to", "slash"]),
        ('{"tokens": ["The"]}\n', []),
    ],
    ids=lambda value: str(value)[:12],
)
def test_each_sentence_is_answered_while_the_input_pauses(sentence, flags, pos_model):
    expected = tagkit("tag", "-m", pos_model, *flags, stdin=sentence).stdout_bytes
    with spawn("tag", "-m", pos_model, *flags, bufsize=0) as process:
        for _ in range(2):
            process.stdin.write(sentence.encode())
            assert read_lines(process.stdout, expected.count(b"\n")) == expected


def test_a_closed_pipe_ends_quietly(pos_model):
    tagkit("tag", "-m", pos_model, file(TRAIN.read_bytes() * 60))
    with spawn("tag", "-m", pos_model, "data") as process:
        read_lines(process.stdout, 1)
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_output_stays_in_order_across_blocks(pos_model):
    once = tagkit("tag", "-m", pos_model, TRAIN).stdout
    assert finish("tag", "-m", pos_model, "--threads", "3", stdin=TRAIN.read_bytes() * 100)[0] == once * 100


def wait_for(process, text):
    seen = b""
    while text not in seen:
        seen += read_lines(process.stderr, 1)


def test_a_first_ctrl_c_saves_the_best_model_so_far():
    with spawn(*ENDLESS, "--dev", TEST, bufsize=0) as process:
        wait_for(process, b"iteration 3")
        process.send_signal(signal.SIGINT)
        assert b"Interrupted after" in process.communicate()[1] and process.returncode == 0
    run = api.load("model").training
    assert run["stopped"] == "interrupted"
    assert tagkit_json("eval", "-m", "model", TEST)["spans"]["f1"] == pytest.approx(
        max(point[1] for point in run["curve"])
    )


def test_a_killed_run_leaves_the_earlier_model_and_can_resume():
    file(EARLIER_MODEL, "model")
    with spawn(*ENDLESS, "--checkpoint", "state", bufsize=0) as process:
        wait_for(process, b"iteration 3")
        process.kill()
    assert Path("model").read_bytes() == EARLIER_MODEL
    assert "Resuming" in tagkit(*ENDLESS, "--checkpoint", "state", "--resume", "--iterations", "4").stderr


def test_a_write_that_fails_halfway_leaves_the_earlier_model(models):
    models("-a", "hmm")  # so that no kernel needs saving
    file(EARLIER_MODEL, "model")
    small_files = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))}
    assert "cannot write" in finish("train", "-m", "model", "-a", "hmm", TRAIN, status=1, **small_files)[1]
    assert [(path.name, path.read_bytes()) for path in Path().iterdir()] == [("model", EARLIER_MODEL)]


@pytest.mark.parametrize("algorithm", ["crf", "hmm"])
def test_the_hash_seed_does_not_change_the_model(algorithm):
    for seed in "12":
        finish("train", "-m", seed, "-a", algorithm, TRAIN, env={"PYTHONHASHSEED": seed})
    assert Path("1").read_bytes() == Path("2").read_bytes()


def test_non_ascii_text_and_paths_work_in_the_c_locale():
    env = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    data = file("Köln B-Städte\n東京 O\n", "données")
    finish("train", "-m", "modèle", data, env=env)
    tagged = finish("tag", "-m", "modèle", data, env=env)[0]
    assert tagged == "Köln B-Städte B-Städte\n東京 O O\n"
    assert "Städte" in finish("eval", stdin=tagged.encode(), env=env)[0]
    assert "données" in finish("check", data, env=env)[0]


def test_a_terminal_gets_a_progress_bar():
    ours, theirs = pty.openpty()
    with spawn("train", "-m", "model", TRAIN, stderr=theirs, env={"TERM": "xterm"}):
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while more := os.read(ours, 1 << 16):
                shown += more
    os.close(ours)
    assert "━" in shown.decode() and b"Converged" in shown and b"iteration 2  objective" not in shown


@pytest.mark.parametrize(
    "arguments",
    [["--help"], ["train", "--help"], ["tag", "--help"], ["eval", GOLDEN / "crfpp" / "plain.out"], ["check", TRAIN]],
    ids=str,
)
def test_light_commands_never_load_numba(arguments):
    imports = finish(*arguments, env={"PYTHONPROFILEIMPORTTIME": "1"})[1]
    assert "click" in imports and "numba" not in imports


def capped(gigabytes):
    return {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_AS, (gigabytes << 30,) * 2)}


@pytest.mark.slow
def test_a_model_too_large_for_memory_is_refused_with_its_line():
    data = file("".join(f"w{n} L{n % 50}\n" + "\n" * (n % 20 == 19) for n in range(100_000)))
    command = ["train", "-m", "model", "-t", file("U0:%x[0,0]\nB1:%x[0,0]\n", "template"), "--threads", "2", data]
    message = finish(*command, status=1, **capped(2))[1]
    assert "template:2" in message and "GB of memory" in message and "--pairs seen" in message
    finish(*command, "--pairs", "seen", "--iterations", "3", **capped(2))


@pytest.mark.slow
def test_a_sentence_of_200000_tokens_works_under_a_memory_cap():
    data = file(TRAIN.read_bytes().replace(b"\n\n", b"\n") * 65)
    finish("train", "-m", "model", "--iterations", "25", "--threads", "2", data, **capped(2))
    tagged = finish("tag", "-m", "model", "--threads", "2", data, **capped(2))[0]
    report = tagkit_json("eval", stdin=tagged)
    assert (report["sentences"], report["tokens"]) == (1, 200_525) and report["accuracy"] > 99


def test_importing_the_package_is_light():
    code = "import sys, tagkit; tagkit.evaluate([['O']], [['O']]); sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(
    ("module", "options", "extra"),
    [("torch", ["-a", "cnn"], "neural"), ("distributed", ["--cluster", "local:1"], "cluster")],
)
def test_a_missing_extra_says_how_to_install_it_and_the_core_never_needs_it(module, options, extra):
    hiding = f"import sys; sys.modules['{module}'] = None; from tagkit.cli.main import run; run()"
    command = [sys.executable, "-c", hiding, "train", "-m", "model", TRAIN]
    refused = subprocess.run([*command, *options], capture_output=True, text=True, check=False)
    assert (
        refused.returncode == 1 and f'pip install ".[{extra}]"' in refused.stderr and "Traceback" not in refused.stderr
    )
    subprocess.run(command, capture_output=True, check=True)


def test_training_goes_on_when_nobody_reads_its_progress():
    process = spawn("train", "-m", "model", TRAIN)
    process.stderr.close()
    assert process.wait(300) == 0 and Path("model").exists()


def test_tag_writes_a_file_for_excel(pos_model):
    tagkit("tag", "-m", pos_model, "--to", "csv", "--bom", "-o", "out", TRAIN)
    assert Path("out").read_bytes().startswith(b"\xef\xbb\xbfsentence,word")
