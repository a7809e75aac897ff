import time
from typing import Any

import click

from tagkit import __version__
from tagkit.cli.compat.peer import ABOVE_ZERO, NATURAL, Peer, number_option
from tagkit.cli.console import report, write_to
from tagkit.cli.options import FILE, option, output_option
from tagkit.runtime.files import check_model_target, check_writable

CRFPP_VERSION = f"CRF++ of 0.59 (its command line, on tagkit {__version__})"


@click.command("crf_learn", cls=Peer, failure=255)
@click.argument("files", nargs=-1, type=FILE, metavar="TEMPLATE TRAIN MODEL")
@number_option("-f", "--freq", default=1, type=NATURAL, help="Keep features seen at least N times.")
@number_option("-m", "--maxiter", default=100_000, help="The most iterations.")
@number_option("-c", "--cost", default=1.0, type=ABOVE_ZERO, help="Larger means a weaker penalty.")
@number_option("-e", "--eta", default=0.0001, type=click.FloatRange(0, min_open=True), help="Stop at gains below this.")
@option(
    "-a",
    "--algorithm",
    type=click.Choice(["CRF", "CRF-L2", "CRF-L1", "MIRA"], case_sensitive=False),
    default="CRF",
    metavar="NAME",
    help="CRF (the default), CRF-L2, CRF-L1 or MIRA.",
)
@number_option("-p", "--thread", default=0, type=NATURAL, help="Cores to use; 0 is all.")
@number_option("-H", "--shrinking-size", default=20, type=NATURAL, help="Has no effect.")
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
    from tagkit.compat.crfpp.learn import Arguments, learn
    from tagkit.compat.crfpp.writing import written
    from tagkit.compat.export import exported
    from tagkit.compat.loading import load_any

    if convert:
        load_any(inputs[0]).save(model)
        return
    tagger = learn(inputs[0], inputs[1], Arguments(**values), report)
    tagger.save(model)
    if textmodel:
        write_to(f"{model}.txt", written(exported(tagger, "crfpp")))
    report(f"\nDone!{time.monotonic() - began:.2f} s\n")


@click.command("crf_test", cls=Peer, failure=255)
@click.argument("files", nargs=-1, type=FILE, metavar="[FILE]...")
@option("-m", "--model", type=FILE, required=True, metavar="MODEL", help="CRF++'s own, or one from crf_learn here.")
@number_option("-n", "--nbest", default=0, type=NATURAL, help="Give the N best labellings.")
@number_option("-v", "--verbose", default=0, type=NATURAL, help="1 adds probabilities; 2 adds those of every label.")
@option("-c", "--cost-factor", type=click.FloatRange(1e-6, 1e6), metavar="X", help="Multiply all scores by this.")
@output_option
@click.version_option(CRFPP_VERSION, "--version", message="%(version)s")
def crf_test(
    files: tuple[str, ...], model: str, nbest: int, verbose: int, cost_factor: float | None, output: str
) -> None:
    """Tag as CRF++ does."""
    if output != "-":
        check_writable(output, [model, *(files or ["-"])])
    from tagkit.compat.crfpp.tag import tag, with_cost_factor
    from tagkit.compat.loading import load_any

    tagger = with_cost_factor(load_any(model), cost_factor) if cost_factor else load_any(model)
    write_to(output, (part for file in files or ["-"] for part in tag(tagger, file, verbose, nbest)))
