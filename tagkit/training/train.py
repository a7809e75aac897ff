"""Trains a whole model: checks the data, fits each head, and adds any tokeniser."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from tagkit.errors import count
from tagkit.models import container
from tagkit.tagging.options import DEFAULT
from tagkit.tagging.tagger import BY_RULES, Tagger
from tagkit.tagging.tokeniser import Tokeniser
from tagkit.text.passages import Passage
from tagkit.text.splitting import Rules
from tagkit.training import layers
from tagkit.training.algorithms import options_for
from tagkit.training.calibration import calibrated
from tagkit.training.checks import check, check_columns
from tagkit.training.data import needs_several_steps
from tagkit.training.fit import UNWATCHED, fit, prepare
from tagkit.training.multiwords import learn_multiwords
from tagkit.training.options import Options
from tagkit.training.tokeniser import SETTINGS, boundary_corpus, sentence_f1
from tagkit.training.trainer import Data, Monitor

log = logging.getLogger("tagkit")

GOOD_RULES = 0.9  # the sentence F1 from which the rules may beat a tokeniser, so that the two are compared
HELD_OUT_SHARE = 0.2
MOST_COMPARED = 2500  # sentences


def train(data: Data, options: Options, monitor: Monitor = UNWATCHED) -> Tagger:
    if monitor.quiet:
        return fit(prepare(data, options), options, monitor)
    check(data, options)
    if needs_several_steps(data.corpus.schema, options):
        return with_tokeniser(layers.train_layers(data, options, monitor), data, options, monitor)
    dataset = prepare(data, options)
    check_columns(data.corpus, dataset.columns, options)
    tagger = calibrated(fit(dataset, options, monitor), data.dev, options)
    return with_tokeniser(tagger, data, options, monitor)


def with_tokeniser(tagger: Tagger, data: Data, options: Options, monitor: Monitor = UNWATCHED) -> Tagger:
    """Attach a tokeniser: a new one for `--tokeniser`, or else that of the `--init` model."""
    if not data.sentences:
        earlier = options.starting_model()
        return replace(tagger, tokeniser=earlier.tokeniser, multiwords=earlier.multiwords) if earlier else tagger
    log.info("Learning to split text, from %s.", count(len(data.sentences), "sentence"))
    learned = _tokeniser(data.sentences, options, monitor)
    if learned.training["stopped"] == "interrupted":
        log.warning("the tokeniser was interrupted too, and will split text poorly")
    elif _rules_find_sentences_better(data.sentences, options, monitor):
        log.info("The rules find held-out sentences at least as well, so the tokeniser will find only the words.")
        learned = learned.with_record(sentences_by=BY_RULES)
    has_sizes = all(sentence.token_sizes for sentence in data.sentences)
    multiwords = learn_multiwords(data.sentences, data.corpus.words.strings()) if has_sizes else None
    return replace(tagger, tokeniser=learned, multiwords=multiwords)


def _tokeniser(sentences: Sequence[Passage], options: Options, monitor: Monitor, **settings: int) -> Tagger:
    own = options_for("crf", {**SETTINGS, **settings, "threads": options.threads, "seed": options.seed})
    learned = train(Data.of(boundary_corpus(sentences)), own, Monitor(interrupted=monitor.interrupted, quiet=True))
    return replace(learned, known_words=container.packed([]))


def _rules_find_sentences_better(sentences: Sequence[Passage], options: Options, monitor: Monitor) -> bool:
    """Compare the rules with a tokeniser that has not seen the sentences. Where the rules do badly, none is needed."""
    sample = sentences[:MOST_COMPARED]
    held = int(HELD_OUT_SHARE * len(sample))
    if not held or sentence_f1(None, sample) < GOOD_RULES:
        return False
    decoder = _tokeniser(sample[:-held], options, monitor, iterations=10).decoder(DEFAULT)
    learned, by_rules = (sentence_f1(Tokeniser(decoder, True, rules), sample[-held:]) for rules in (None, Rules()))
    return by_rules >= learned
