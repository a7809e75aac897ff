import json
from dataclasses import asdict
from typing import TYPE_CHECKING

import click

from tagkit.cli.console import printable, table
from tagkit.cli.options import (
    FILE,
    Command,
    decoding_options,
    json_option,
    model_option,
    option,
    pin_option,
    reading_options,
    top_option,
)
from tagkit.errors import DataError
from tagkit.formats.layout import ReadOptions

if TYPE_CHECKING:
    from tagkit.tagging.explanation import Reason
    from tagkit.tagging.options import Decoding


@click.command("explain", cls=Command)
@click.argument("file", default="-", type=FILE, metavar="[FILE]")
@model_option()
@top_option("Features to list for each token.")
@option("--errors", is_flag=True, help="Explain only the tokens whose label is not the gold one.")
@pin_option
@json_option
@decoding_options
@reading_options
def command(
    file: str, model: str, top: int, errors: bool, pin: bool, as_json: bool, decoding: "Decoding", reading: ReadOptions
) -> None:
    """Show which features made each token's label win over the runner-up.

    Numbers above 0 are for the winner, and they add up to its margin.

    \b
      echo 'Ada moved to Oslo.' | tagkit explain -m model --format raw
      tagkit explain -m model --errors test.conll
    """
    from tagkit.api import load
    from tagkit.tagging.explanation import explain
    from tagkit.tagging.restrictions import no_pins

    if errors and pin:
        raise click.UsageError("the labels in the input are either gold or pins; drop --errors or --pin")
    tagger = load(model)
    decoder = tagger.decoder(decoding)
    decoder.require_ranking("`explain`")
    for block in tagger.open(file, reading).blocks():
        corpus = block.corpus
        if errors and corpus.tokens and not corpus.schema.label:
            raise DataError("--errors needs gold labels", "Give labelled text, or drop --errors.", corpus.where(0))
        if pin and corpus.tokens and not corpus.schema.label:
            raise no_pins(corpus.name)
        for where, reasons in explain(tagger, decoder, corpus, errors, pin) if corpus.tokens else ():
            if as_json:
                click.echo(json.dumps({"where": where, "tokens": list(map(asdict, reasons))}, ensure_ascii=False))
            else:
                click.echo("\n".join([f"# {printable(where)}", *(_render(reason, top) for reason in reasons), ""]))


def _render(reason: "Reason", top: int) -> str:
    verdict = f"beats {reason.runner_up} by {reason.margin:.2f}" if reason.runner_up else "is the only possible label"
    wrong = f"; the gold label is {reason.gold}" if reason.gold not in (None, reason.label) else ""
    title = click.style(printable(reason.word), bold=True) + printable(f"  {reason.label} {verdict}{wrong}")
    if reason.context is None:
        return title
    shares = list(reason.features.items())
    if rest := shares[top:]:
        shares[top:] = [(f"({len(rest)} more)", sum(share for _, share in rest))]
    shares.append(("(neighbouring labels)", reason.context))
    return title + "\n" + table((("", f"{share:+7.2f}", name) for name, share in shares), left=3)
