"""Runs the `tagkit` command: finds the subcommand, and turns errors into messages and exit statuses."""

import gc
import os
import signal
import sys
from contextlib import suppress
from importlib import import_module
from typing import Any

import click

from tagkit import __version__
from tagkit.errors import TagkitError, choose_from

# Each command is the function `command` of the module with its name. Listing them here keeps --help instant.
SECTIONS = {
    "Everyday": {
        "train": "Learn a model from labelled text.",
        "tag": "Label text with a model.",
        "eval": "Score predicted labels against gold ones.",
    },
    "Data": {
        "check": "Show how files are read, and list their problems.",
        "convert": "Change a file's format or span scheme.",
        "corpus": "List and download public corpora.",
    },
    "Labelling": {
        "audit": "List the labels most likely to be wrong.",
        "select": "Choose the sentences most worth labelling next.",
    },
    "Seeing why": {
        "inspect": "Show what a model has learned.",
        "explain": "Show which features made each label win.",
        "features": "Print what a template expands to on a sentence.",
    },
    "Models": {
        "tune": "Find the best regularisation, or cross-validate.",
        "shrink": "Make a model's file smaller.",
        "score": "Give the probability of labellings, or an HMM's perplexity.",
        "sample": "Generate labelled text from an HMM.",
    },
    "Other tools": {
        "compat": "Stand in for CRF++, CRFsuite, Wapiti, HunPos and conlleval.",
        "import": "Turn a CRF++, Wapiti or CRFsuite model into tagkit's.",
        "export": "Write a model as text, or for CRF++, CRFsuite or Wapiti.",
    },
}
COMMANDS = [name for section in SECTIONS.values() for name in section]
INTERRUPTED = 130


class Tagkit(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return COMMANDS

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            if ctx.resilient_parsing:
                return None
            ctx.fail(f"there is no command called {cmd_name!r}. {choose_from(cmd_name, COMMANDS)}")
        command: click.Command = import_module(f"tagkit.cli.{cmd_name}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, commands in SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(8), about) for name, about in commands.items()])

    def invoke(self, ctx: click.Context) -> Any:
        from tagkit.cli.console import Messages
        from tagkit.runtime.files import protecting_inputs

        try:
            with Messages(), protecting_inputs():
                result = super().invoke(ctx)
                sys.stdout.flush()
                return result
        except BrokenPipeError:  # the reader has all that it wanted, as in `| head`
            ctx.exit(0)
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            ctx.exit(INTERRUPTED)
        except TagkitError as error:
            _fail(ctx, str(error), error.exit_code)
        except MemoryError:
            _fail(ctx, "out of memory\nUse less data, fewer features (--min-count 2), or a larger machine.", 1)
        except OSError as error:
            _fail(ctx, f"{error.filename}: {error.strerror}" if error.filename else str(error.strerror or error), 1)


def _fail(ctx: click.Context, message: str, status: int) -> None:
    click.echo(click.style("error: ", fg="red", bold=True) + message, err=True)
    ctx.exit(status)


@click.group(cls=Tagkit, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="tagkit")
def main() -> None:
    """Label sequences: parts of speech, chunks, entities, segmentation.

    \b
      tagkit train -m model train.conll
      tagkit tag -m model test.conll | tagkit eval
    """


def _end_tidily(number: int, frame: object) -> None:
    """Remove any half-written files, and then let the signal end the process."""
    from tagkit.runtime.drafts import discard_all

    discard_all()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)


def run() -> None:
    """Run the installed command, tuning the process for a short life. `main` alone changes nothing global."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # nothing here needs BLAS's threads, which are slow to start
    gc.set_threshold(200_000, 20, 20)  # importing numba makes many objects and no garbage
    signal.signal(signal.SIGTERM, _end_tidily)
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup ignores it
        signal.signal(signal.SIGHUP, _end_tidily)
    for stream, errors in ((sys.stdout, "surrogateescape"), (sys.stderr, "backslashreplace")):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(encoding="utf-8", errors=errors)
    try:
        main(prog_name="tagkit")
    except SystemExit as done:
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError, AttributeError):
                stream.flush()
        os._exit(done.code if isinstance(done.code, int) else 1)  # tearing LLVM down would take a tenth of a second
