import json
import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

from tagkit.cli.main import main

ROOT = Path(__file__).parents[1]
GOLDEN = ROOT / "tests" / "golden"
TRAIN, TEST = (ROOT / "corpora" / "sample" / f"{part}.conll" for part in ("train", "test"))
EARLIER_MODEL = (ROOT / "tests" / "released" / "1" / "hmm.model").read_bytes()
COMMAND = [sys.executable, "-m", "tagkit"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=150)
settings.load_profile("seeded")


def tagkit(*arguments, stdin=None, status=0):
    """Run a command in this process. Any exception that would be a traceback fails the test."""
    result = CliRunner().invoke(main, list(map(str, arguments)), input=stdin, catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return result


def tagkit_json(*arguments, **keywords):
    return json.loads(tagkit(*arguments, "--json", **keywords).stdout)


def refusal(*arguments, stdin=None, status=1):
    """The message of a command that must fail."""
    return tagkit(*arguments, stdin=stdin, status=status).stderr


def spawn(*arguments, env=None, **keywords):
    """Start the real command, for tests of pipes, signals and environments."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE) | keywords
    return subprocess.Popen([*COMMAND, *map(str, arguments)], env=os.environ | (env or {}), **pipes)


def finish(*arguments, stdin=b"", status=0, **keywords):
    process = spawn(*arguments, **keywords)
    out, err = process.communicate(stdin, timeout=300)
    assert process.returncode == status, err.decode()
    assert b"Traceback" not in err
    return out.decode(), err.decode()


def last_column(text):
    return [line.split()[-1] for line in text.splitlines() if line.strip()]


def agreement(*models):
    """The share of the sample's test tokens that two models label alike."""
    first, second = (last_column(tagkit("tag", "-m", model, TEST).stdout) for model in models)
    return sum(one == other for one, other in zip(first, second, strict=True)) / len(first)


def needs(module):
    """Skips a file's tests where an extra is not installed, unless TAGKIT_TEST_EXTRAS says that it must be."""
    return import_module(module) if os.environ.get("TAGKIT_TEST_EXTRAS") else pytest.importorskip(module)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def file(content, name="data"):
    path = Path(name)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


@pytest.fixture(scope="session")
def models(tmp_path_factory):
    """Models of the sample, each trained once: models("-a", "hmm")."""
    folder, made = tmp_path_factory.mktemp("models"), {}

    def model(*options):
        if options not in made:
            path = folder / f"model{len(made)}"
            tagkit("train", "-m", path, *options, TRAIN)
            made[options] = path
        return made[options]

    return model


@pytest.fixture(scope="session")
def pos_model(models):
    """Reads only words."""
    return models("--label", "1")


@pytest.fixture(scope="session")
def ner_model(models):
    """Reads only words."""
    return models("-t", "ner", "--bioes")


@pytest.fixture(scope="session")
def corpora():
    if not os.environ.get("TAGKIT_CORPORA"):
        pytest.skip("set TAGKIT_CORPORA to the folder that `tagkit corpus get` filled")
    return ROOT / os.environ["TAGKIT_CORPORA"]
