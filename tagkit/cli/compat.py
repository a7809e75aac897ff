"""The older tools' command lines. Their flags and exit statuses are theirs, not tagkit's."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from tagkit import __version__
from tagkit.cli.console import log, report, write, write_to
from tagkit.cli.options import FILE, POSITIVE, Command, option, output_option
from tagkit.errors import TagkitError
from tagkit.runtime.files import check_model_target, check_writable

NATURAL = click.IntRange(min=0)
ABOVE_ZERO = click.FloatRange(1e-12, 1e12)
CRFPP_VERSION = f"CRF++ of 0.59 (its command line, on tagkit {__version__})"


class Peer(Command):
    """Fails with the original's exit status."""

    def __init__(self, *arguments: Any, failure: int = 1, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.failure = failure

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with self._failing():
            return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        with self._failing():
            return super().invoke(ctx)

    @contextmanager
    def _failing(self) -> Iterator[None]:
        try:
            yield
        except (click.ClickException, TagkitError) as error:
            error.exit_code = self.failure  # type: ignore[misc]
            raise


@click.group("compat")
def command() -> None:
    """Stand in for CRF++, HunPos and conlleval in existing scripts.

    \b
      tagkit compat crf_learn -c 4 template train.data model
      tagkit compat install ~/bin
    """


def _number(*names: str, default: float, help: str, type: Any = POSITIVE) -> Callable[[Any], Any]:
    metavar = "N" if isinstance(default, int) else "X"
    return option(*names, type=type, default=default, metavar=metavar, help=f"{help} Default: {default}.")


@command.command("crf_learn", cls=Peer, failure=255)
@click.argument("files", nargs=-1, type=FILE, metavar="TEMPLATE TRAIN MODEL")
@_number("-f", "--freq", default=1, type=NATURAL, help="Keep features seen at least N times.")
@_number("-m", "--maxiter", default=100_000, help="The most iterations.")
@_number("-c", "--cost", default=1.0, type=ABOVE_ZERO, help="Larger means a weaker penalty.")
@_number("-e", "--eta", default=0.0001, type=click.FloatRange(0, min_open=True), help="Stop at gains below this.")
@option(
    "-a",
    "--algorithm",
    type=click.Choice(["CRF", "CRF-L2", "CRF-L1", "MIRA"], case_sensitive=False),
    default="CRF",
    metavar="NAME",
    help="CRF (the default), CRF-L2, CRF-L1 or MIRA.",
)
@_number("-p", "--thread", default=0, type=NATURAL, help="Cores to use; 0 is all.")
@_number("-H", "--shrinking-size", default=20, type=NATURAL, help="Has no effect.")
@option("-t", "--textmodel", is_flag=True, help="Also write MODEL.txt, in CRF++'s text format.")
@option("-C", "--convert", is_flag=True, help="Take TEXTMODEL MODEL, and convert the first to the second.")
@click.version_option(CRFPP_VERSION, "-v", "--version", message="%(version)s")
def crf_learn(files: tuple[str, ...], textmodel: bool, convert: bool, **values: Any) -> None:
    """Train as CRF++ does."""
    began = time.monotonic()
    if convert and len(files) != 2:
        raise click.UsageError("give TEXTMODEL MODEL")
    if not convert and len(files) != 3:
        raise click.UsageError("give TEMPLATE TRAIN MODEL")
    *inputs, model = files
    check_model_target(model, inputs)
    if textmodel:
        check_model_target(f"{model}.txt", inputs)
    from tagkit.compat.crf_learn import Arguments, learn
    from tagkit.compat.export import crfpp_text
    from tagkit.compat.loading import load_any

    if convert:
        load_any(inputs[0]).save(model)
        return
    tagger = learn(inputs[0], inputs[1], Arguments(**values), report)
    tagger.save(model)
    if textmodel:
        write_to(f"{model}.txt", crfpp_text(tagger))
    report(f"\nDone!{time.monotonic() - began:.2f} s\n")


@command.command("crf_test", cls=Peer, failure=255)
@click.argument("files", nargs=-1, type=FILE, metavar="[FILE]...")
@option("-m", "--model", type=FILE, required=True, metavar="MODEL", help="CRF++'s own, or one from crf_learn here.")
@_number("-n", "--nbest", default=0, type=NATURAL, help="Give the N best labellings.")
@_number("-v", "--verbose", default=0, type=NATURAL, help="1 adds probabilities; 2 adds those of every label.")
@option("-c", "--cost-factor", type=click.FloatRange(1e-6, 1e6), metavar="X", help="Multiply all scores by this.")
@output_option
@click.version_option(CRFPP_VERSION, "--version", message="%(version)s")
def crf_test(
    files: tuple[str, ...], model: str, nbest: int, verbose: int, cost_factor: float | None, output: str
) -> None:
    """Tag as CRF++ does."""
    if output != "-":
        check_writable(output, [model, *(files or ["-"])])
    from tagkit.compat.crf_test import tag, with_cost_factor
    from tagkit.compat.loading import load_any

    tagger = with_cost_factor(load_any(model), cost_factor) if cost_factor else load_any(model)
    write_to(output, (part for file in files or ["-"] for part in tag(tagger, file, verbose, nbest)))


@command.command("hunpos-train", cls=Peer)
@click.argument("model", type=FILE)
@_number("-t", "--tag-order", default=2, type=NATURAL, help="Earlier tags that a tag sees.")
@_number("-e", "--emission-order", default=2, type=NATURAL, help="Tags that a word sees.")
@_number("-f", "--rare-frequency", "rare", default=10, type=NATURAL, help="Words seen up to N times teach the guesser.")
@_number("-s", "--suffix-length", default=10, type=click.IntRange(0, 100), help="The longest ending that it looks at.")
def hunpos_train(model: str, **values: Any) -> None:
    """Train as HunPos does.

    It reads lines of a word, a tab and a tag from stdin.
    """
    check_model_target(model, ["-"])
    from tagkit.compat import hunpos

    hunpos.train("-", **values).save(model)


@command.command("hunpos-tag", cls=Peer)
@click.argument("model", type=FILE)
@option("-m", "--morphtable", type=FILE, metavar="FILE", help="Lines of a word and its tags, for unseen words.")
@_number("-g", "--max-guessed-tags", default=10, help="The most tags to try for an unseen word.")
@_number("-b", "--beam-theta", default=1000, help="Drop states N times less likely than the best.")
@option("-t", "--token-types", "--tokens-types", "token_types", is_flag=True, help="Say how each word was known.")
@option("-v", "--verbose", is_flag=True, help="Say when the model is loaded.")
def hunpos_tag(
    model: str, morphtable: str | None, max_guessed_tags: int, beam_theta: int, token_types: bool, verbose: bool
) -> None:
    """Tag as HunPos does.

    It reads a token a line from stdin.
    """
    from tagkit.api import load
    from tagkit.compat.hunpos import HunposTagger

    tagger = HunposTagger(load(model), morphtable, max_guessed_tags, beam_theta)
    if verbose:
        log.info("model loaded\ntagger compiled")
    write_to("-", tagger.tag("-", token_types))


@command.command("conlleval", cls=Peer)
@option("-d", "delimiter", metavar="PATTERN", help="What separates fields. Default: spaces and tabs.")
@option("-l", "latex", is_flag=True, help="Print a LaTeX table.")
@option("-r", "raw", is_flag=True, help="Tags have no B- or I-; each token is a chunk.")
@option("-o", "outside", default="O", metavar="TAG", help="With -r, the tag that is no chunk. Default: O.")
def conlleval(delimiter: str | None, latex: bool, raw: bool, outside: str) -> None:
    """Score stdin as conlleval does."""
    from tagkit.compat.conlleval import latex_report, plain_report, score

    report = score("-", delimiter, raw, outside.encode(errors="surrogateescape").decode("latin-1"))
    write((latex_report if latex else plain_report)(report).encode("latin-1"))


@command.command("install", cls=Command)
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@option("--force", is_flag=True, help="Replace other programs of the same names.")
def install(folder: Path, force: bool) -> None:
    """Write launchers with the original names into a folder."""
    from tagkit.compat import launchers

    click.echo("\n".join(map(str, launchers.install(folder, force))))
