"""Each extra works alone, at its newest versions. Beside the others, one may hold back a package that another needs."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.conftest import ROOT, TEST, TRAIN, last_column

pytestmark = pytest.mark.slow

WRITE_TABLE = """
import pyarrow as pa, pyarrow.parquet as pq
pq.write_table(pa.table({"tokens": [["to", "Oslo"]], "ner_tags": [["O", "B-LOC"]]}), "table")
"""
# The class of each word shows only in its embedding, and those of the last hundred are never seen in training.
WRITE_ENCODER = """
import json, pathlib, numpy as np, safetensors.numpy
random = np.random.default_rng(0)
words = ["".join(random.choice(list("bdgklmnprstaeiou"), 7)) for _ in range(700)]
kinds = random.integers(2, size=len(words))
rows = random.normal(size=(len(words), 16)).astype("float32") / 10
rows[:, :8] += 2 * kinds[:, None] - 1
lines = [f"{word}\\t{'NV'[kind]}\\n\\n" for word, kind in zip(words, kinds)]
pathlib.Path("seen").write_text("".join(lines[:600]))
pathlib.Path("unseen").write_text("".join(lines[600:]))
pathlib.Path("encoder").mkdir()
safetensors.numpy.save_file({"embeddings.word_embeddings.weight": rows}, "encoder/model.safetensors")
vocabulary = {"\\u2581" + word: row for row, word in enumerate(words)}
pathlib.Path("encoder/tokenizer.json").write_text(json.dumps({"model": {"type": "BPE", "vocab": vocabulary}}))
"""


def copy_of_kernels(folder):
    """Fill a cache with the kernels that this checkout has compiled, since compiling takes longer than installing."""
    (folder / "tagkit").mkdir()
    for kernel in (ROOT / "tagkit" / "__pycache__").glob("*.kernel"):
        shutil.copy(kernel, folder / "tagkit")
    return str(folder)


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Installs an extra in a new environment, and returns a function that runs Python there."""
    kernels = os.environ.get("NUMBA_CACHE_DIR") or copy_of_kernels(tmp_path_factory.mktemp("kernels"))
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    env |= {"NUMBA_CACHE_DIR": kernels, "XDG_CACHE_HOME": str(tmp_path_factory.mktemp("cache")), "HF_HUB_OFFLINE": "1"}

    def run(*command):
        done = subprocess.run(list(map(str, command)), capture_output=True, text=True, env=env, check=False)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def install(extra):
        python = Path("venv/bin/python").absolute()
        run(sys.executable, "-m", "venv", "--without-pip", "venv")
        run(sys.executable, "-m", "pip", "--python", python, "install", "--quiet", "--no-compile", f"{ROOT}[{extra}]")
        return lambda *arguments: run(python, *arguments)

    return install


def score(python, test):
    """The share of a file's tokens that the model labels rightly."""
    tagged = python("-m", "tagkit", "tag", "-m", "model", test)
    pairs = list(zip(last_column(Path(test).read_text()), last_column(tagged), strict=True))
    return sum(gold == found for gold, found in pairs) / len(pairs)


def test_arrow(installed):
    python = installed("arrow")
    python("-c", WRITE_TABLE)
    converted = python("-m", "tagkit", "convert", "--to", "jsonl", "table")
    assert json.loads(converted) == {"tokens": ["to", "Oslo"], "tags": ["O", "B-LOC"]}


def test_excel(installed):
    python = installed("excel")
    Path("in.csv").write_text("id,body\n007,She flew to Nairobi.\n")
    python("-m", "tagkit", "train", "-m", "model", "-t", "ner", TRAIN)
    python("-m", "tagkit", "tag", "-m", "model", "--text", "body", "in.csv", "--to", "spans", "-o", "out.xlsx")
    assert '"id": "007"' in python("-m", "tagkit", "tag", "-m", "model", "--text", "text", "out.xlsx")


def test_pretrained(installed):
    python = installed("pretrained")
    python("-c", WRITE_ENCODER)
    python("-m", "tagkit", "train", "-m", "model", "--encoder", "encoder", "seen")
    assert score(python, "unseen") > 0.9


def test_cluster(installed):
    python = installed("cluster")
    python("-m", "tagkit", "train", "-m", "model", "--cluster", "local:2", TRAIN)
    assert score(python, TEST) > 0.9


def test_neural(installed):
    python = installed("neural")
    python("-m", "tagkit", "train", "-m", "model", "-a", "bilstm", TRAIN)
    assert score(python, TEST) > 0.8
