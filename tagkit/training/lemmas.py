"""Learns lemmas as a lexicon, and as rules for the words that it lacks."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.lemma_rules import Rule
from tagkit.errors import DataError
from tagkit.models.candidates import SLOTS
from tagkit.models.labels import LabelSet
from tagkit.models.lemmatiser import Case, Entry, Lemmatiser, cases_in, corpus_of
from tagkit.models.linear import as_linear
from tagkit.tagging.head import Head
from tagkit.tagging.tagger import Tagger
from tagkit.training.algorithms import options_for
from tagkit.training.fit import fit, prepare
from tagkit.training.options import Options
from tagkit.training.trainer import Data, Monitor

SETTINGS = {
    "template": Path(__file__).with_name("lemma.template"),
    "pairs": "seen",
    "l2": 0.1,
    "tolerance": 0.01,
    "shrink": True,
}
MOST_RULES = 1000
FEW_WORDS = 2000  # with more, a rule that only one word has is left to the lexicon
NO_LEMMA = "_"
_PLAIN_CASES = {Case("Word", "", "", "first"): "word", Case("Name", "", "", ""): "Name"}  # so that two rules exist


def learn_lemmas(corpus: Corpus, tags: Sequence[int], options: Options, monitor: Monitor) -> Tagger:
    """Train a lemmatiser on a corpus whose label is the lemma, and whose columns `tags` are predicted ones."""
    if corpus.labels.values == [NO_LEMMA]:
        raise DataError("column lemma holds no labels", "Choose another with --label.", corpus.name)
    kinds, cases = cases_in(corpus, corpus.schema.word, tags)
    size = len(corpus.labels.values)
    pairs, times = np.unique(kinds.astype(np.int64) * size + corpus.labels.ids, return_counts=True)
    counts = {
        (cases[pair // size], corpus.labels.values[pair % size]): n
        for pair, n in zip(pairs.tolist(), times.tolist(), strict=True)
    }
    own = {name: getattr(options, name) for name in ("l2", "iterations") if name in options.given}
    settings = options_for("maxent", SETTINGS | own | {"threads": options.threads, "seed": options.seed})
    examples = _examples([*counts, *_PLAIN_CASES.items()])
    weigher = fit(prepare(Data.of(examples), settings), settings, replace(monitor, quiet=True))
    linear, rules = as_linear(weigher.model), list(filter(None, map(Rule.named, weigher.labels)))
    assert linear
    model = Lemmatiser(corpus.schema.word, list(tags), _lexicon(counts), rules, linear)
    slots = LabelSet([str(slot) for slot in range(SLOTS)])
    summary = weigher.training | {
        "algorithm": "lemma rules",
        "rules": len(rules),
        "sentences": len(corpus),
        "tokens": corpus.tokens,
    }
    return Tagger(Head(model, slots), replace(corpus.schema, plain=False), summary)


def _lexicon(counts: dict[tuple[Case, str], int]) -> dict[str, list[Entry]]:
    totals = Counter[tuple[str, str, str, str]]()
    for (case, lemma), times in counts.items():
        totals[case.word, case.tag, case.tags, lemma] += times
    lexicon: dict[str, list[Entry]] = {}
    for (word, tag, tags, lemma), times in totals.items():
        lexicon.setdefault(word, []).append(Entry(tag, tags, lemma, times))
    return lexicon


def _examples(pairs: list[tuple[Case, str]]) -> Corpus:
    """Label each distinct case with its rule. Each counts once, since new words are like rare ones."""
    rule_of = {(case.word, lemma): "" for case, lemma in pairs if lemma != NO_LEMMA}
    rule_of = {pair: Rule.between(*pair).name for pair in rule_of}
    uses = Counter(rule_of.values())
    fewest = 1 if len(rule_of) < FEW_WORDS else 2
    kept = {name for name, times in uses.most_common(MOST_RULES) if times >= fewest and Rule.named(name)}
    examples = [(case, rule_of[case.word, lemma]) for case, lemma in pairs if rule_of.get((case.word, lemma)) in kept]
    return corpus_of([case for case, _ in examples]).with_labels(Column.of(name for _, name in examples))
