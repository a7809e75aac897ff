"""Adds a user's lists of names to a template, and keeps a model from trusting them too much or too little."""

import logging
import zlib
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from tagkit.corpus.corpus import Corpus
from tagkit.corpus.schemes import FIRST, INNER, LAST, ONLY
from tagkit.errors import count, quote
from tagkit.features.dialects import parse_template
from tagkit.features.lexicons import Lexicon, read_lists
from tagkit.features.phrases import without_spaces
from tagkit.features.template import Template
from tagkit.models.labels import LabelSet
from tagkit.models.linear import LinearModel
from tagkit.reading.name_sheets import name_lines
from tagkit.runtime.files import FileName
from tagkit.text.typography import plain
from tagkit.training.linear.bonuses import with_bonuses
from tagkit.training.linear.seen_labels import FOLDS

log = logging.getLogger("tagkit")

KEY = "list:--names"
LINES = """
# The token's place in a listed name, with the name's type.
Uname-1:%lower.list[-1,word,"--names"]
Uname0:%lower.list[0,word,"--names"]
Uname+1:%lower.list[1,word,"--names"]
Uname,shape:%lower.list[0,word,"--names"] %shape[0,word]
Uname as written:%list[0,word,"--names"]
"""
AS_WRITTEN = "Uname as written:"
PLACES = {"B": FIRST, "I": INNER, "E": LAST, "S": ONLY}
USUAL_COVERAGE = 0.6  # of the rare names in training; a list that has more was probably made from that text
MOST_HIDDEN = 0.9
BONUS = 2.0
MANY_TYPES = 30
TYPES_SHOWN = 4


def with_names(template: Template, files: Sequence[FileName], corpus: Corpus) -> Template:
    """Return a template with lines that read the lists, as one. A name with several types keeps its commonest."""
    lists = read_lists(list(map(Path, files)), name_lines)
    entries = Counter(entry for own in lists for entry in zip(own.keys, own.values, strict=True))
    keys, types = map(list, zip(*(entry for entry, _ in entries.most_common()), strict=True))
    names = Lexicon(list(map(plain, keys)) if corpus.schema.plain else keys, types, ignores_spaces=True)
    _report(names, corpus, files[0])
    lexicons = template.lexicons | {KEY: names}
    text = template.text.rstrip("\n") + "\n" + LINES
    return parse_template(text, template.name, corpus.schema, lambda kind, name: lexicons[f"{kind}:{name}"])


def _report(names: Lexicon, corpus: Corpus, where: FileName) -> None:
    """Say what the lists hold, and warn if they seem to have been misread."""
    listed, types = count(len(names.keys), "listed name"), sorted(set(names.values) - {""})
    shown = ", ".join(map(quote, types[:TYPES_SHOWN])) + ", ..." * (len(types) > TYPES_SHOWN)
    remedy = "a line should be a name, and optionally a tab and its type"
    spans = corpus.gold.span_set() if types else None
    if not names.phrases(lower=True).matches(names.spelled(corpus.words.normalised(), True), corpus.starts):
        cause = f"none of the {listed} is in the training text, so the model cannot use them"
        log.warning("%s: %s; %s", where, cause, remedy)
    elif len(types) > max(MANY_TYPES, len(names.keys) / 4):
        log.warning("%s: the %s have %s (%s); %s", where, listed, count(len(types), "type"), shown, remedy)
    elif spans and {span.type.lower() for span in spans}.isdisjoint(map(str.lower, types)):
        log.info("%s, whose types (%s) are not those of the spans. They would help more if they were.", listed, shown)


def shown_coverage(template: Template, corpus: Corpus) -> float:
    """Return the share of the text's rare names that training sees marked by the lists."""
    _, coverage = _listed_in(corpus, template.lexicons[KEY])
    return coverage * (1 - _hidden_share(coverage))


def for_training(template: Template, corpus: Corpus) -> Template:
    """Hide some listed names if the list has nearly all of the text's, so that the model learns to find others too."""
    names = template.lexicons[KEY]
    listed, coverage = _listed_in(corpus, names)
    hidden = {name for name in listed if zlib.crc32(name.encode(errors="replace")) < _hidden_share(coverage) * 2**32}
    if not hidden:
        return template
    kept = [entry for entry, name in enumerate(names.keys) if _spelling(name) not in hidden]
    fewer = replace(names, keys=[names.keys[entry] for entry in kept], values=[names.values[entry] for entry in kept])
    return replace(template, lexicons=template.lexicons | {KEY: fewer})


def with_trust(model: LinearModel, labels: LabelSet) -> LinearModel:
    """Favour a listed name's own type, which a little training text may not have shown to be right."""
    names = model.template.lexicons.get(KEY)
    if names is None or not labels.refined:
        return model
    kinds, types = labels.spans.kinds[labels.label_of], [name.lower() for name in labels.spans.types]
    features, states = [], []
    for value in sorted(set(names.values)):
        own_type = value.lower() if value or len(types) > 1 else types[0]
        for mark, role in PLACES.items() if own_type in types else ():
            for state in np.flatnonzero((kinds == types.index(own_type)) & (labels.roles == role)).tolist():
                features.append(AS_WRITTEN + (f"{mark}-{value}" if value else mark))
                states.append(state)
    return with_bonuses(model, features, np.array(states, np.int32), BONUS)


def _listed_in(corpus: Corpus, names: Lexicon) -> tuple[set[str], float]:
    """Return the text's names that are listed, and the share that are among those that occur in only one fold.

    Those rare ones stand for the new names of other texts.
    """
    words, folds = corpus.words.normalised().strings(), defaultdict[str, set[int]](set)
    for span in corpus.gold.span_set() or ():
        folds[_spelling("".join(words[span.first : span.end]))].add(span.first * FOLDS // corpus.tokens)
    rare = [name for name, own in folds.items() if len(own) == 1]
    listed = {name for name in folds if names.phrases(lower=True).entry_of(name) >= 0}
    return listed, len(listed.intersection(rare)) / max(len(rare), 1)


def _hidden_share(coverage: float) -> float:
    return MOST_HIDDEN * max(coverage - USUAL_COVERAGE, 0) / (1 - USUAL_COVERAGE)


def _spelling(name: str) -> str:
    return without_spaces(name).lower()
