import click

from tagkit.cli.console import write
from tagkit.cli.options import POSITIVE, Command, model_option, option
from tagkit.formats.table import OF_TOKENS
from tagkit.formats.writer import Writer

AT_ONCE = 5000


@click.command("sample", cls=Command)
@model_option("An HMM.")
@option("-n", "--sentences", type=POSITIVE, default=10, metavar="N", help="How many. Default: 10.")
@option("--seed", type=click.IntRange(min=0), default=0, metavar="N", help="Another seed gives other text. Default: 0.")
@option(
    "--to",
    type=click.Choice(OF_TOKENS),
    default="columns",
    metavar="FORMAT",
    help=f"One of {', '.join(OF_TOKENS)}. Default: columns.",
)
def command(model: str, sentences: int, seed: int, to: str) -> None:
    """Generate labelled text from an HMM. <unseen> stands for a word that training never saw.

    \b
      tagkit sample -m hmm.model -n 5 --to slash
    """
    import numpy as np

    from tagkit.api import load
    from tagkit.tagging.sampling import sample_corpus

    tagger, writer, random = load(model), Writer(to), np.random.default_rng(seed)
    tagger.require_one_head("`sample`")
    for done in range(0, sentences, AT_ONCE):
        write(writer.write(sample_corpus(tagger, min(AT_ONCE, sentences - done), random)))
