from typing import Any

import click

from tagkit.cli.compat.peer import NATURAL, Peer, number_option
from tagkit.cli.console import log, write_to
from tagkit.cli.options import FILE, option
from tagkit.runtime.files import check_model_target


@click.command("hunpos-train", cls=Peer)
@click.argument("model", type=FILE)
@number_option("-t", "--tag-order", default=2, type=NATURAL, help="Earlier tags that a tag sees.")
@number_option("-e", "--emission-order", default=2, type=NATURAL, help="Tags that a word sees.")
@number_option(
    "-f", "--rare-frequency", "rare", default=10, type=NATURAL, help="Words seen up to N times teach the guesser."
)
@number_option(
    "-s", "--suffix-length", default=10, type=click.IntRange(0, 100), help="The longest ending that it looks at."
)
def hunpos_train(model: str, **values: Any) -> None:
    """Train as HunPos does.

    It reads lines of a word, a tab and a tag from stdin.
    """
    check_model_target(model, ["-"])
    from tagkit.compat import hunpos

    hunpos.train("-", **values).save(model)


@click.command("hunpos-tag", cls=Peer)
@click.argument("model", type=FILE)
@option("-m", "--morphtable", type=FILE, metavar="FILE", help="Lines of a word and its tags, for unseen words.")
@number_option("-g", "--max-guessed-tags", default=10, help="The most tags to try for an unseen word.")
@number_option("-b", "--beam-theta", default=1000, help="Drop states N times less likely than the best.")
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
