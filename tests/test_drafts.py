"""A run that is stopped leaves the old file whole, and no draft for ever."""

import signal
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.conftest import file, spawn, tagkit

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it sends signals")


def drafts():
    return sorted(path.name for path in Path().glob(".*.tmp"))


@contextmanager
def writing(model):
    """Start a run that has opened its draft of `out`, and waits for more text."""
    with spawn("tag", "-m", model, "--format", "raw", "-o", "out") as process:
        try:
            process.stdin.write(b"We like Oslo.\n")
            process.stdin.flush()
            deadline = time.monotonic() + 120
            while not drafts() and process.poll() is None and time.monotonic() < deadline:
                time.sleep(0.01)
            assert drafts()
            yield process
        finally:
            process.kill()


def tag_again(model):
    tagkit("tag", "-m", model, "--format", "raw", "-o", "out", stdin="Lima\n")


@pytest.mark.parametrize("name", ["SIGTERM", "SIGINT"])
def test_a_signal_removes_the_draft_and_keeps_the_old_file(name, ner_model):
    if signal.getsignal(getattr(signal, name)) == signal.SIG_IGN:
        pytest.skip("the signal is ignored here, as in a background job")
    old = file("old", "out")
    with writing(ner_model) as process:
        process.send_signal(getattr(signal, name))
        assert process.wait(60) != 0
    assert (drafts(), old.read_text()) == ([], "old")


def test_the_next_run_removes_the_draft_of_a_killed_one(ner_model):
    with writing(ner_model) as process:
        process.kill()
    assert drafts()
    tag_again(ner_model)
    assert drafts() == []


def test_the_draft_of_a_live_run_is_left_alone(ner_model):
    with writing(ner_model) as process:
        live = drafts()
        tag_again(ner_model)
        assert drafts() == live
        process.stdin.close()
        assert process.wait(60) == 0
    assert "Oslo" in Path("out").read_text()


def test_only_drafts_of_the_same_file_are_removed():
    others = [".model.notes.tmp", ".other.0123abcd.tmp"]
    for name in [*others, ".model.0123abcd.tmp"]:
        file("", name)
    tagkit("train", "-m", "model", "-a", "baseline", file("Bo\tB-PER\nleft\tO\n"))
    assert drafts() == others


def test_a_process_that_writes_twice_sees_a_draft_left_in_between(ner_model):
    tag_again(ner_model)
    file("", ".out.0123abcd.tmp")
    tag_again(ner_model)
    assert drafts() == []
