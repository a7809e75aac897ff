"""Training from shards on disk gives what training in memory gives."""

import os
import signal
from pathlib import Path

import numpy as np
import pytest

import tagkit as api
from tagkit.formats.layout import ReadOptions
from tagkit.reading.parts import parts_of
from tagkit.reading.reader import Reader
from tagkit.runtime.shards import Spilled, merged_in_a_tree
from tests.conftest import GOLDEN, TEST, TRAIN, agreement, file, finish, refusal, spawn, tagkit, tagkit_json

ROOMY = ("--memory", "1T")  # the test process itself may be large


@pytest.fixture(autouse=True)
def small_shards(monkeypatch):
    monkeypatch.setattr("tagkit.training.text.SHARD_TOKENS", 400)
    # So that keys are counted in sections.
    monkeypatch.setattr("tagkit.training.linear.feature_counts.BYTES_PER_ENTRY", 10**7)


def both(*options, data=TRAIN):
    return [tagkit_json("train", "-m", name, *options, *more, data) for name, more in (("whole", ()), ("cut", ROOMY))]


@pytest.mark.parametrize(
    "options",
    [
        "",
        # Which weights are 0 settles later than the objective does.
        pytest.param("--l1 0.1 --tolerance 1e-7", marks=pytest.mark.slow),
        "--min-count 3",
        "--max-features 700",
        pytest.param("--order 2 --pairs seen --exact", marks=pytest.mark.slow),
        "--label 1+2",
        "--unlabelled B-ORG",
        "-a memm",
        "-a maxent",
        "-t edges --min-count 2",
        "-t edges --pairs seen",
    ],
)
def test_the_same_features_reach_the_same_objective(options):
    file("U0:%x[0,0]\nU1:%x[-1,1]\nUp:%position[0]\nB\nB1:%x[0,1]\n", "edges")
    whole, cut = both("--no-shrink", "--tolerance", "1e-6", *options.split())
    for name in ("features", "weights", "tokens", "sentences", "labels", "span_bonus"):
        assert whole[name] == cut[name]
    assert cut["objective"] == pytest.approx(whole["objective"], rel=2e-4)
    names, others = (set(api.load(name).model.feature_names()[0]) for name in ("whole", "cut"))
    assert len(names ^ others) <= len(names) / 100 * ("--l1" in options)  # there a tiny weight may or may not be 0
    assert agreement("whole", "cut") > 0.995


def test_a_cap_keeps_the_commonest_features():
    data = file("".join(f"{word} {word.upper()}\n\n" for word in "aaaabbbccd"))
    both("-t", file("U%x[0,0]\nB", "template"), "--max-features", 2, data=data)
    assert [sorted(api.load(name).model.feature_names()[0]) for name in ("whole", "cut")] == [["Ua", "Ub"]] * 2


def test_a_small_sample_leads_to_the_same_optimum(monkeypatch):
    monkeypatch.setattr("tagkit.training.text.SAMPLE_TOKENS", 300)
    whole, cut = both("--tolerance", "1e-6")
    assert cut["objective"] == pytest.approx(whole["objective"], rel=2e-4) and cut["labels"] == whole["labels"]


@pytest.mark.parametrize("options", ["hmm", "hmm --order 3", "hmm --unseen classes", "baseline"])
def test_counting_gives_the_same_model(options):
    both("-a", *options.split())
    assert len({"".join(sorted(tagkit("export", name).stdout.splitlines(True))) for name in ("whole", "cut")}) == 1


@pytest.mark.parametrize("options", ["-a perceptron", "-a ssvm", "-a pa", "-a arow", "--optimiser sgd"])
def test_stochastic_trainers_stream_too(options):
    both("--label", 1, *options.split())
    whole, cut = (tagkit_json("eval", "-m", name, TEST)["accuracy"] for name in ("whole", "cut"))
    assert cut > whole - 2 > 80


def test_baum_welch_and_continuing_and_attributes(models):
    for options, data in (
        (["-a", "baum-welch", "--init", models("-a", "hmm"), "--iterations", 5], TEST),
        (["--init", models()], TEST),
        ([], GOLDEN / "crfsuite/train.txt"),
    ):
        whole, cut = both(*options, "--format", "columns" if options else "crfsuite", data=data)
        assert cut["objective"] == pytest.approx(whole["objective"], rel=5e-4)


def test_a_pipe_and_the_api_work():
    piped = tagkit_json("train", "-m", "model", "--label", 1, *ROOMY, "-", stdin=TRAIN.read_bytes())
    for data in (TRAIN, [TRAIN], api.read(TRAIN, label=1)):
        trained = api.train(data, memory="1T", reading={"label": 1}).training
        assert trained["objective"] == pytest.approx(piped["objective"], rel=2e-4)


def test_errors_name_their_place():
    late = file(TRAIN.read_text() + "one\ttwo\n")
    assert f"data:{len(late.read_text().splitlines())}" in refusal("train", "-m", "model", *ROOMY, late)
    assert "same columns" in refusal("train", "-m", "model", *ROOMY, TRAIN, file("a\tO\n\nb\tO\n" * 500))
    assert "no tokens" in refusal("train", "-m", "model", *ROOMY, file(""))
    assert "--scratch" in refusal("train", "-m", "model", *ROOMY, "--scratch", "nowhere", TRAIN)
    for size, cause in (("lots", "not a size"), ("2", "at least 400")):
        assert cause in refusal("train", "-m", "model", "--memory", size, TRAIN, status=2)
    assert "cannot use --memory" in refusal("train", "-m", "model", "-a", "gibbs", *ROOMY, TRAIN, status=2)


@pytest.mark.slow
def test_weights_that_cannot_fit_are_refused_with_a_cap_that_works():
    data = file("".join(f"w{n} L{n % 60}\n" + "\n" * (n % 20 == 19) for n in range(300_000)))
    command = ["train", "-m", "model", "-t", file("U0:%x[0,0]\nB\n", "template"), "--iterations", 2, "--memory", "600M"]
    message = finish(*command, data, status=1)[1]
    assert "iteration" not in message
    process = spawn(*command, "--max-features", message.partition("--max-features ")[2].partition(",")[0], data)
    peak = 0
    while process.poll() is None and Path("/proc").exists():
        peak = max([peak, *(int(line.split()[1]) for line in status_of(process) if line.startswith("VmHWM"))])
    assert process.wait() == 0 and peak * 1024 < 600e6


def status_of(process):
    return Path(f"/proc/{process.pid}/status").read_text().splitlines()


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_no_shard_outlives_the_process(ending):
    os.mkdir("scratch")  # noqa: PTH102
    options = ["-a", "perceptron", "--iterations", 10**6, *ROOMY, "--scratch", "scratch"]
    process = spawn("train", "-m", "model", *options, TRAIN)
    assert any(b"iteration" in line for line in process.stderr)
    if Path("/proc").exists():
        assert any("scratch" in str(link.readlink()) for link in Path(f"/proc/{process.pid}/fd").iterdir())
    process.send_signal(ending)
    process.communicate(timeout=60)
    assert not list(Path("scratch").iterdir()) and Path("model").exists() == (ending == signal.SIGINT)


def test_a_shard_on_disk_is_mapped_and_cannot_be_changed():
    shards = Spilled([("text", np.arange(5.0), np.empty(0))], None)
    shards[0][1][:] = 0
    assert shards[0][1].tolist() == [0, 1, 2, 3, 4] and not shards[0][1].flags.owndata


@pytest.mark.parametrize("count", range(1, 12))
def test_a_tree_keeps_the_order(count):
    assert merged_in_a_tree(([n] for n in range(count)), list.__add__) == list(range(count))


@pytest.mark.parametrize("form", ["columns", "conllu", "jsonl", "slash", "csv"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("size", [7, 900])
def test_parts_of_a_file_read_as_the_file(form, ending, size):
    path = file(
        "\ufeff" + tagkit("convert", "--to", form, TEST).stdout.rstrip().replace("\r\n", "\n").replace("\n", ending)
    )
    whole, parts = api.read(path), list(parts_of(Reader(path, ReadOptions()), size))
    corpora = [part.parser.parse(chunk).corpus for part in parts for chunk in part.chunks()]
    assert [sentence for corpus in corpora for sentence in corpus] == list(whole)
    assert np.concatenate([corpus.lines for corpus in corpora]).tolist() == whole.lines.tolist()
    assert (len(parts) > 3) == (form != "csv" and ending != "\r")
