import math
from typing import TYPE_CHECKING, Any

import click

from tagkit.cli.console import log, print_json
from tagkit.cli.options import FILE, Command, decoding_options, json_option, model_option, reading_options
from tagkit.errors import DataError, count
from tagkit.formats.layout import ReadOptions

if TYPE_CHECKING:
    from tagkit.tagging.options import Decoding


@click.command("score", cls=Command)
@click.argument("file", default="-", type=FILE, metavar="[FILE]")
@model_option()
@json_option
@decoding_options
@reading_options
def command(file: str, model: str, as_json: bool, decoding: "Decoding", reading: ReadOptions) -> None:
    """Give the probability of labellings, or an HMM's perplexity.

    Prints a line for each sentence, in natural logarithms: log P(labels | words) if the text has labels, then
    log P(words) if the model is an HMM. In that, all unseen words count as one word, and so does each
    sentence's end.

    \b
      tagkit score -m model test.conll
      tagkit score -m hmm.model --format text sentences.txt
    """
    from tagkit.api import load
    from tagkit.tagging.joined_labels import gold_as_labels

    tagger = load(model)
    tagger.require_one_head("`score`")
    corpus = tagger.open(file, reading).read()
    if not corpus.tokens:
        raise DataError("there are no tokens to score", where=corpus.name)
    result: dict[str, Any] = {"sentences": len(corpus), "tokens": corpus.tokens}
    columns = []
    if corpus.schema.label and not tagger.training.get("induced"):
        labels = gold_as_labels(corpus, tagger)
        columns.append(tagger.decoder(decoding).log_probabilities(tagger.aligned(corpus), labels).tolist())
        result["labels"] = {"log_probability": sum(columns[-1]), "by_sentence": columns[-1]}
        log.info("log P(labels | words) = %.4f over %s", sum(columns[-1]), count(len(corpus), "sentence"))
        if impossible := columns[-1].count(-math.inf):
            where = corpus.where(int(corpus.starts[columns[-1].index(-math.inf)]))
            log.warning("%s: the model cannot give %s, the first of them here", where, count(impossible, "labelling"))
    if tagger.model.generative or not columns:
        columns.append(tagger.head.word_log_probabilities(tagger.aligned(corpus)).tolist())
        words = corpus.words.normalised()
        unseen = int(words.counts()[[word not in tagger.vocabulary for word in words.values]].sum())
        perplexity = math.exp(min(-sum(columns[-1]) / (corpus.tokens + len(corpus)), 700))
        result["words"] = {
            "log_probability": sum(columns[-1]),
            "perplexity": perplexity,
            "unseen": unseen,
            "by_sentence": columns[-1],
        }
        log.info(
            "perplexity %.2f over %s, of which %s unseen", perplexity, count(corpus.tokens, "token"), f"{unseen:,}"
        )
    if as_json:
        print_json(result)
    else:
        click.echo("\n".join("\t".join(f"{value:.6f}" for value in row) for row in zip(*columns, strict=True)))
