import json
from dataclasses import asdict, replace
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
    from tagkit.tagging.explanation import explain, for_each_layer
    from tagkit.tagging.restrictions import no_pins

    if errors and pin:
        raise click.UsageError("the labels in the input are either gold or pins; drop --errors or --pin")
    tagger = load(model)
    if pin:
        tagger.require_one_head("--pin")
    decoder = tagger.decoder(decoding)
    decoder.require_ranking("`explain`")
    for block in tagger.open(file, reading).blocks():
        corpus = block.corpus
        if errors and corpus.tokens and not corpus.schema.label:
            raise DataError("--errors needs gold labels", "Give labelled text, or drop --errors.", corpus.where(0))
        if pin and corpus.tokens and not corpus.schema.label:
            raise no_pins(corpus.name)
        has_layers = corpus.tokens and (tagger.later or tagger.schema.nested)
        for layer, head, text in for_each_layer(tagger, corpus, decoder) if has_layers else [("", tagger, corpus)]:
            own = decoder if head.head is tagger.head else head.decoder(replace(decoding, dictionary=None))
            is_judged = text.tokens and (text.schema.label or not errors)
            for where, reasons in explain(head, own, text, errors, pin) if is_judged else ():
                _show(where, layer, reasons, top, as_json)


def _show(where: str, layer: str, reasons: list["Reason"], top: int, as_json: bool) -> None:
    if as_json:
        about = {"where": where, "layer": layer} if layer else {"where": where}
        click.echo(json.dumps(about | {"tokens": list(map(asdict, reasons))}, ensure_ascii=False))
    else:
        title = f"# {where}, layer {layer}" if layer else f"# {where}"
        click.echo("\n".join([printable(title), *(_render(reason, top) for reason in reasons), ""]))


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
