import hashlib
import threading
from dataclasses import replace
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import pytest

from tagkit.reading import public
from tests.conftest import ROOT, refusal, tagkit, tagkit_json

CONTENT = b"owl N\n"


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """A server on loopback, which also stands in for the real host, and a corpus whose one file is CONTENT."""
    monkeypatch.delenv("TAGKIT_CORPORA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    entry = replace(public.CORPORA["wnut17"], checksums={"train": hashlib.sha256(CONTENT).hexdigest()})
    monkeypatch.setitem(public.CORPORA, "wnut17", entry)
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path / "served")) as server:
        threading.Thread(target=partial(server.serve_forever, 0.01), daemon=True).start()
        monkeypatch.setattr(public, "HOST", f"http://127.0.0.1:{server.server_port}")
        yield public.HOST
        server.shutdown()


def serve(folder, content):
    Path("served", folder).mkdir(parents=True)
    Path("served", folder, "train").write_bytes(content)


@pytest.mark.parametrize("layout", ["host", "mirror", "mirror of the host", "folder"])
def test_get_verifies_and_credits(layout, mirror):
    serve(public.CORPORA["wnut17"].location if "host" in layout else "wnut17", CONTENT)
    flags = [] if layout == "host" else ["--mirror", "served" if layout == "folder" else mirror]
    result = tagkit("corpus", "get", "wnut17", *flags)
    assert Path(result.stdout.strip()).read_bytes() == CONTENT
    assert "CC BY 4.0" in result.stderr and "Derczynski" in result.stderr
    assert "wnut17  (in corpora/wnut17)" in tagkit("corpus", "list").stdout


def test_a_failed_or_changed_download_saves_nothing(mirror):
    assert "the download failed" in refusal("corpus", "get", "wnut17", "--mirror", mirror)
    serve("wnut17", b"tampered")
    assert "checksum" in refusal("corpus", "get", "wnut17", "--mirror", mirror)
    assert not Path("corpora").exists()


def test_the_pinned_checksums_are_those_of_the_real_files(corpora):
    assert all(
        public.is_present(name, file, corpora) for name, corpus in public.CORPORA.items() for file in corpus.checksums
    )


def test_crf_and_perceptron_on_conll2000(corpora):
    train, test = (corpora / "conll2000" / f"{part}.txt" for part in ("train", "test"))
    common = ["train", "-m", "model", "-t", ROOT / "benchmarks" / "conll2000.template", train]
    run = tagkit_json(*common, "--l2", "1", "--no-boundaries")
    assert run["weights"] == 7_448_606 and 7705 < run["objective"] < 7714
    assert tagkit_json("eval", "-m", "model", test)["spans"]["f1"] >= 93.7
    tagkit(*common, "-a", "perceptron")
    assert tagkit_json("eval", "-m", "model", test)["spans"]["f1"] >= 93.4


@pytest.mark.parametrize(("label", "floor"), [("xpos", 93.55), ("upos", 93.9)])
def test_hmm_on_ewt(label, floor, corpora):
    train, test = (corpora / "ud-en-ewt" / f"en_ewt-ud-{part}.conllu" for part in ("train", "test"))
    tagkit("train", "-m", "model", "-a", "hmm", "--label", label, train)
    assert tagkit_json("eval", "-m", "model", test)["accuracy"] >= floor
