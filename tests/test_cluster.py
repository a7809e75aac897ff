"""Against a real scheduler and real worker processes, on loopback."""

import gzip
import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

import tagkit as api
from tests.conftest import TEST, TRAIN, agreement, file, finish, needs, refusal, spawn, tagkit, tagkit_json

distributed = needs("distributed")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def dask(folder, *arguments, env=None):
    command = [sys.executable, "-m", "dask", *map(str, arguments), *LOOPBACK]
    settings = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(folder)} | (env or {})
    with subprocess.Popen(command, cwd=folder, env=settings, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def cluster_of(folder, workers, *options, env=None, worker_env=None):
    with ExitStack() as stack:
        about = folder / "scheduler.json"
        scheduler = stack.enter_context(
            dask(folder, "scheduler", "--port", 0, "--scheduler-file", about, *options, env=env)
        )
        while not (about.exists() and about.read_text().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.05)
        address = json.loads(about.read_text())["address"]
        command = ["worker", address, "--nthreads", 1, "--no-nanny", *options]
        processes = [stack.enter_context(dask(folder, *command, env=worker_env or env)) for _ in range(workers)]
        if workers and not env:
            with distributed.Client(address, set_as_default=False) as client:
                client.wait_for_workers(workers, 60)
        yield address, processes, scheduler


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with cluster_of(tmp_path_factory.mktemp("dask"), 3) as (address, _, _):
        yield address


@pytest.mark.parametrize(
    "options",
    [
        "--no-shrink",
        "--no-shrink --label 1+2 --pairs seen --min-count 2",
        "--no-shrink --order 2 --tolerance 1e-6",
        "-a baum-welch --states 5 --iterations 5",
    ],
)
def test_the_objective_is_the_one_machine_objective(address, options):
    packed = file(gzip.compress(TEST.read_bytes()))
    here, there = (
        tagkit_json("train", "-m", name, *options.split(), *more, TRAIN, packed)
        for name, more in (("here", ()), ("there", ("--cluster", address)))
    )
    assert there["objective"] == pytest.approx(here["objective"], rel=1e-4)
    assert (there["tokens"], there.get("weights")) == (here["tokens"], here.get("weights"))
    assert agreement("here", "there") > 0.995  # sums in another order can tip a near tie


def test_many_types_are_pruned_soundly_on_a_cluster(address):
    data = file("".join(f"to O\nw{n % 5} B-T{n % 40}\nend{n % 40} I-T{n % 40}\n\n" for n in range(200)))
    command = ["train", "-m", "model", "--l1", "0.05", "--tolerance", "1e-6", data]
    exact = tagkit_json(*command, "--exact")["objective"]
    assert tagkit_json(*command, "--cluster", address)["objective"] == pytest.approx(exact, rel=1e-3)


def test_an_hmm_is_the_same_model(address, models):
    tagkit("train", "-m", "there", "-a", "hmm", "--cluster", address, TRAIN)
    assert Path("there").read_bytes() == models("-a", "hmm").read_bytes()


@pytest.mark.parametrize("options", ["", "--to csv", "--nbest 2 --to jsonl"])
def test_tagging_keeps_the_order(address, ner_model, options, monkeypatch):
    monkeypatch.setattr("tagkit.tagging.stream.BLOCK_BYTES", 3000)
    files = [TRAIN, file(TEST.read_text().strip(), "unended"), file(gzip.compress(TEST.read_bytes())), "-", TEST]
    command = ["tag", "-m", ner_model, *options.split(), *files]
    text = TEST.read_bytes()
    assert tagkit(*command, "--cluster", address, stdin=text).stdout == tagkit(*command, stdin=text).stdout


def test_bad_data_is_reported_with_its_line(address, ner_model, monkeypatch):
    monkeypatch.setattr("tagkit.tagging.stream.BLOCK_BYTES", 3000)
    late = file(TRAIN.read_text() + "one\ttwo\n")
    for command in (["train", "-m", "model"], ["tag", "-m", ner_model]):
        assert f"data:{len(late.read_text().splitlines())}:" in refusal(*command, "--cluster", address, late)
    assert "pipe" in refusal("train", "-m", "model", "--cluster", address, "-", stdin="a\tO\n")
    assert "no tokens" in refusal("train", "-m", "model", "--cluster", address, file(""))
    assert "cannot use --cluster" in refusal(
        "train", "-m", "m", "-a", "perceptron", "--cluster", address, TRAIN, status=2
    )
    tagkit("train", "-m", "model", "--cluster", address, file("a\tX\n" + "\n" * 9000))


def test_killing_a_worker_changes_nothing_and_losing_the_scheduler_is_explained(tmp_path):
    with cluster_of(tmp_path, 2) as (address, workers, scheduler):

        def model(victim):
            def progress(now):
                if victim and now.iteration == 4:
                    victim.kill()

            api.train(TRAIN, cluster=address, iterations=10, progress=progress).save("model")
            return Path("model").read_bytes()

        assert model(None) == model(workers[0]) and workers[0].wait(5) == -signal.SIGKILL
        with pytest.raises(api.TagkitError, match="scheduler was lost"):
            model(scheduler)


def test_another_version_and_no_workers_and_no_scheduler_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("tagkit.runtime.cluster.CONNECT_SECONDS", 1)
    with cluster_of(tmp_path, 0) as (address, _, _):
        assert "no workers" in refusal("train", "-m", "model", "--cluster", address, TRAIN)
        Path("old").mkdir()
        Path("old/tagkit.py").write_text('__version__ = "0.0.1"')
        with dask(tmp_path / "old", "worker", address, "--no-nanny"):
            monkeypatch.setattr("tagkit.runtime.cluster.CONNECT_SECONDS", 60)
            assert "has tagkit 0.0.1" in refusal("train", "-m", "model", "--cluster", address, TRAIN)
    monkeypatch.setattr("tagkit.runtime.cluster.CONNECT_SECONDS", 1)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        assert "cannot reach" in refusal("train", "-m", "m", "--cluster", "{}:{}".format(*closed.getsockname()), TRAIN)
    assert "local:4" in refusal("train", "-m", "model", "--cluster", "local:0", TRAIN, status=2)


def test_tls_settings_are_honoured(tmp_path):
    needs("cryptography")
    made = distributed.Security.temporary()
    key, certificate = file(made.tls_client_key, "key").resolve(), file(made.tls_client_cert, "cert").resolve()
    env = {
        "DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION": "True",
        "DASK_DISTRIBUTED__COMM__TLS__CA_FILE": str(certificate),
    }
    for role in ("CLIENT", "SCHEDULER", "WORKER"):
        env[f"DASK_DISTRIBUTED__COMM__TLS__{role}__KEY"] = str(key)
        env[f"DASK_DISTRIBUTED__COMM__TLS__{role}__CERT"] = str(certificate)
    with cluster_of(tmp_path, 1, "--protocol", "tls", env=env) as (address, _, _):
        command = ["train", "-m", "model", "-a", "hmm", "--cluster", address, TRAIN]
        assert address.startswith("tls://") and "cannot reach" in finish(*command, status=1)[1]
        finish(*command, env=env)


def test_local_workers_survive_a_first_ctrl_c_and_leave_nothing():
    Path("scratch").mkdir()
    options = ["-a", "baum-welch", "--states", 30, "--tolerance", 0, "--iterations", 10**6, "--cluster", "local:2"]
    process = spawn(
        "train", "-m", "model", *options, TRAIN, env={"TMPDIR": str(Path("scratch").resolve())}, start_new_session=True
    )
    assert any(b"iteration" in line for line in process.stderr)
    os.killpg(process.pid, signal.SIGINT)
    messages = process.communicate(timeout=60)[1].decode()
    assert process.returncode == 0 and "Interrupted after" in messages and "Traceback" not in messages, messages
    assert len(api.load("model").labels) == 30 and not list(Path("scratch").iterdir())
