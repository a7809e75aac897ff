"""Runs the docs' examples, and holds the docs to the code. Blocks marked `sh` need downloads, and are only parsed."""

import doctest
import os
import re
import shlex
import subprocess
import sys
import sysconfig
from pathlib import Path

import click
import pytest

from tagkit import read
from tagkit.cli.main import COMMANDS, main
from tests.conftest import ROOT, finish, needs, tagkit

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def blocks(page, kind):
    return re.findall(rf"^```{kind}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def having(kind):
    return pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, kind)], ids=lambda page: page.stem)


@pytest.fixture
def clone():
    for name in ("corpora", "tests"):
        Path(name).symlink_to(ROOT / name)


SCORE = re.compile(r"[-+]?\d[\d,]*\.\d+(?:e-?\d+)?")


def assert_shows(printed, shown, command):
    """Words and counts must be the same. Scores differ a little between processors."""
    assert [SCORE.sub("0.0", line).split() for line in printed.strip().splitlines()] == [
        SCORE.sub("0.0", line).split() for line in shown.strip().splitlines()
    ], command
    for found, expected in zip(SCORE.findall(printed), SCORE.findall(shown), strict=True):
        last_place = 10.0 ** -len(expected.partition(".")[2])
        assert float(found.replace(",", "")) == pytest.approx(
            float(expected.replace(",", "")), rel=0.02, abs=3 * last_place
        ), command


def test_a_wrong_count_or_score_in_the_docs_would_be_caught():
    assert_shows("12 spans, F1 90.10", "12 spans, F1 90.11", "")
    for wrong in ("13 spans, F1 90.10", "12 spans, F1 80.10"):
        with pytest.raises(AssertionError):
            assert_shows("12 spans, F1 90.10", wrong, "")


@pytest.mark.slow
@having("console")
def test_a_session_prints_what_it_shows(page, clone):
    env = os.environ | {"PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]}
    for example in re.split(r"^\$ ", "".join(blocks(page, "console")), flags=re.MULTILINE)[1:]:
        command, _, shown = example.partition("\n")
        done = subprocess.run(
            ["bash", "-o", "pipefail", "-c", command], env=env, capture_output=True, text=True, check=False
        )
        assert done.returncode == 0, done.stderr
        assert_shows(done.stdout, shown, command)


@having("pycon")
def test_python_examples_run(page, clone):
    text = "".join(blocks(page, "pycon"))
    if "import torch" in text:
        needs("torch")
    failed, tried = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, page.name, None, 0))
    assert tried and not failed


def all_commands():
    for name in COMMANDS:
        command = main.get_command(click.Context(main), name)
        yield [name], command
        yield from (([name, inner], each) for inner, each in getattr(command, "commands", {}).items())


def test_every_example_of_a_command_parses():
    texts = [block for page in PAGES for block in blocks(page, "sh")] + [each.help for _, each in all_commands()]
    examples = re.findall(r"(?:^|\| )\s*tagkit ([^|>#\n]+)", "\n".join(texts), re.MULTILINE)
    assert len(examples) > 30
    for words in map(shlex.split, examples):
        path, command = [pair for pair in all_commands() if words[: len(pair[0])] == pair[0]][-1]
        command.make_context("tagkit", words[len(path) :])


@pages
def test_links_lead_somewhere_and_flags_exist(page):
    text = re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)
    for name, heading in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists()
        assert not heading or f"# {heading}\n".replace("-", " ") in target.read_text().lower().replace("-", " ")
    flags = {
        flag for _, each in all_commands() for option in each.params for flag in option.opts + option.secondary_opts
    }
    assert set(re.findall(r"(?<![\w!-])--[a-z][a-z0-9-]+", text)) <= flags | {"--help", "--write", "--me"}


def test_every_command_has_help_with_an_example_and_is_in_the_manual():
    manual = (ROOT / "docs/commands.md").read_text()
    for name in COMMANDS:
        assert re.search(rf"(  |\| )tagkit {name} ", tagkit(name, "--help").stdout) and f"`{name}`" in manual


@pytest.mark.parametrize(
    ("typed", "offered"),
    [("tagkit ev", "eval"), ("tagkit train -a per", "perceptron"), ("tagkit tag --marg", "--marginals")],
)
def test_shell_completion(typed, offered):
    env = {"_TAGKIT_COMPLETE": "bash_complete", "COMP_WORDS": typed, "COMP_CWORD": str(typed.count(" "))}
    assert finish(env=env)[0].split() == [f"plain,{offered}"]


def test_the_help_gives_each_option_one_name():
    shown = tagkit("train", "--help").stdout
    assert "--iterations" in shown and not {"--epochs", "--tokenizer", "--optimizer"} & set(
        shown.replace(",", " ").split()
    )


def test_the_help_of_train_opens_with_a_few_options():
    first_section = tagkit("train", "--help").stdout.split(":\n", 1)[1].split("\n\n")[0]
    flags = re.findall(r"^  (?:-\w, )?(--[\w-]+)", first_section, re.MULTILINE)
    assert flags[:3] == ["--model", "--label", "--dev"] and len(flags) < 10


@pytest.mark.parametrize("part", ["train", "test"])
def test_the_sample_of_two_columns_is_the_sample_of_three(part):
    two, three = (read(ROOT / "corpora/sample" / f"{name}{part}.conll") for name in ("entities-", ""))
    assert list(two) == [[(word, label) for word, _, label in rows] for rows in three]


def test_the_recipe_for_someone_elses_import_works():
    [recipe] = blocks(ROOT / "docs/migration.md", "python")
    Path("their_package.py").write_text("import pycrfsuite, sklearn_crfsuite; print(pycrfsuite, sklearn_crfsuite)")
    shown = subprocess.run([sys.executable, "-c", recipe], capture_output=True, text=True, check=True).stdout
    assert shown.count("<module 'tagkit.compat.") == 2
