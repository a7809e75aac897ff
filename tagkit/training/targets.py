"""Turns a corpus's label column into what a trainer aims at, refusing what cannot be labels."""

import logging
from dataclasses import dataclass, replace
from functools import partial
from operator import or_

import numpy as np

from tagkit import limits
from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.encodings import Encoding, LabelCells, SchemeEncoding
from tagkit.corpus.scheme_detection import detect_scheme
from tagkit.corpus.schemes import Scheme, SpanLabels, neighbours
from tagkit.corpus.spelling import BARE, OUTSIDE, USUAL
from tagkit.errors import DataError, LimitError, UsageError, count, quote
from tagkit.models.labels import LabelSet
from tagkit.reading.lint import blank_label_remedy
from tagkit.runtime.arrays import Bools, Ids
from tagkit.training.options import Options
from tagkit.training.text import Shard, Text
from tagkit.training.trainer import Data

log = logging.getLogger("tagkit")

TOLERATED_SHARE = 0.1  # with more of its spans ill-formed than this, a corpus is not following its scheme


@dataclass(frozen=True)
class Targets:
    labels: LabelSet
    partial: bool  # whether some tokens' labels are not known

    def labels_of(self, corpus: Corpus) -> Ids:
        """Return each token's label [T], or -1 where it is not known."""
        return self.labels.encoding.encode(corpus.gold).numbered(self.labels.names)

    def path_of(self, corpus: Corpus) -> Ids:
        """Return each token's state [T], or -1 where it is not known."""
        return self.labels.states_of(self.labels_of(corpus), corpus.starts)


@dataclass(frozen=True)
class Labelled:
    """Holds the dataset of the trainers that need no features listed beforehand."""

    data: Data
    targets: Targets
    columns: list[int]


def prepare_words(data: Data, options: Options) -> Labelled:
    """Prepare the dataset for the trainers that count words and labels."""
    return Labelled(data, find_targets(data.text), [data.corpus.schema.word])


def find_targets(
    text: Text, refine: bool | None = False, unlabelled: str | None = None, base: LabelSet | None = None
) -> Targets:
    """Work out the labels to learn from all of the text, and their scheme from its sample.

    `refine` None means to learn spans as BIOES wherever that is possible. `base` holds the labels of a model being
    continued.
    """
    corpus, cells = text.sample.corpus, text.shards.reduce(partial(_labels_in, unlabelled), _merge_label_cells)
    column, hides = corpus.labels, unlabelled in cells
    if unlabelled is not None and not hides:
        log.warning("--unlabelled has no effect: no token has the label %s", quote(unlabelled))
    known = Column(column.ids, [OUTSIDE if value == unlabelled else value for value in column.values]).mapped(str)
    hidden = unknown_tokens(corpus, unlabelled)
    names = sorted({*cells, *(base.names if base else ())} - {unlabelled})
    _check_plausible(corpus, names)

    scheme = base.scheme if base else _scheme(known, hidden, corpus)
    enforced = bool(scheme and (base is None or base.enforced) and _keeps_to(scheme, known, hidden, corpus, names))
    if base:
        refine = base.refined
    if refine and not (enforced and not hides):
        cause = "learning spans as BIOES needs fully labelled spans in a consistent scheme"
        raise UsageError(cause, "Drop --bioes, or see `tagkit check`; a model trained so cannot continue on this data.")
    refined = refine is not False and enforced and not hides and scheme is not None and not scheme.marks_both_ends
    encoding = SchemeEncoding(scheme, enforced, repairs=refined) if scheme else Encoding()
    if refined:  # an ill-formed span has no path of states, and its repair may need a label that the data lacks
        respelled = text.shards.reduce(partial(_encoded_labels, encoding), or_)
        names = sorted({*respelled, *(base.names if base else ())})
    labels = LabelSet(names, replace(encoding, cells=_cells_for(names, cells, len(corpus.schema.label), base)), refined)
    if labels.states > limits.LABELS:
        raise LimitError(f"as BIOES these labels are past the limit of {limits.LABELS:,}", "Pass --no-bioes.")
    return Targets(labels, hides)


def unknown_tokens(corpus: Corpus, unlabelled: str | None) -> Bools:
    """Return whether each token [T] has the label that means that its label is not known."""
    return np.array([label == unlabelled for label in corpus.labels.values], bool)[corpus.labels.ids]


def _encoded_labels(encoding: Encoding, shard: Shard) -> set[str]:
    return set(encoding.encode(shard.corpus.gold).values)


def _labels_in(unlabelled: str | None, shard: Shard) -> LabelCells:
    corpus, labels = shard.corpus, shard.corpus.labels
    if "" in labels.values and unlabelled != "":
        where = corpus.where_first(labels, "")
        raise DataError("this token has no label", blank_label_remedy(labels.values), where)
    if len(corpus.schema.label) < 2:
        return dict.fromkeys(labels.values, ())
    firsts = np.unique(labels.ids, return_index=True)[1].tolist()
    return {labels[token]: tuple(corpus.columns[column][token] for column in corpus.schema.label) for token in firsts}


def _merge_label_cells(first: LabelCells, second: LabelCells) -> LabelCells:
    return first if len(first) > limits.LABELS else {**second, **first}  # past the limit, more would only take memory


def _check_plausible(corpus: Corpus, names: list[str]) -> None:
    column = "+".join(map(corpus.schema.name_of, corpus.schema.label))
    words = len((corpus.attributes.names if corpus.attributes else corpus.words).values)
    swappable = corpus.attributes is None  # ready-made features come with no word to take the label's place
    if len(names) > limits.LABELS or (swappable and len(names) > max(500, 3 * words)):
        raise LimitError(
            f"column {column} has {len(names):,} different labels, such as {quote(names[len(names) // 2])}, "
            f"for {count(words, 'different word')}",
            f"If the columns are swapped, say which is which with --label and --word. The limit is {limits.LABELS:,}.",
            corpus.name,
        )
    if not names or set("".join(names)) <= set("_+"):
        raise DataError(f"column {column} holds no labels", "Choose another with --label.", corpus.name)
    if swappable and len(names) > max(50, 3 * words):
        log.warning("%s: there are more labels than words; if the columns are swapped, pass --label", corpus.name)


def _scheme(known: Column, hidden: np.ndarray, corpus: Corpus) -> Scheme | None:
    scheme = detect_scheme(known, corpus.starts)
    if scheme and scheme.spelling.style == BARE and hidden.any():  # hidden labels are no evidence for O
        shown = known.take(np.flatnonzero(~hidden))
        scheme = detect_scheme(shown, np.array([0, len(shown)]))
    if scheme and scheme.spelling != USUAL:
        log.info("Reading the labels as spans in %s.", scheme)
    if scheme and scheme.name == "iob1" and hidden.any():  # a hidden B makes the I after it look like an opening
        reading = SpanLabels(known.values, scheme)
        before, _ = neighbours(np.where(hidden, -1, known.ids), corpus.starts, len(known.values))
        opens = reading.has_role("B")[known.ids] & (before >= 0) & (reading.kinds[before] != reading.kinds[known.ids])
        return replace(scheme, name="bio") if opens.any() else scheme
    return scheme


def _keeps_to(scheme: Scheme, known: Column, hidden: np.ndarray, corpus: Corpus, names: list[str]) -> bool:
    """Return whether output should be held to the scheme, and warn where the data breaks it."""
    reading = SpanLabels(known.values, scheme)
    spans = reading.spans(known.ids, corpus.starts)
    near_hidden = np.logical_or(*neighbours(hidden, corpus.starts, False))
    judged = ~(near_hidden[spans[:, 0]] | near_hidden[spans[:, 1] - 1])
    broken = spans[judged & ~reading.well_formed(known.ids, corpus.starts, spans)]
    allowed = SpanLabels(names, scheme).allowed()
    usable = (allowed[-1, :-1] & allowed[:-1, -1] & allowed.diagonal()[:-1]).any() or not len(broken)
    keeps = bool(usable and len(broken) <= max(TOLERATED_SHARE * len(spans), 1))
    if len(broken):
        outcome = "" if keeps else ", so output will not be held to it"
        where, found = corpus.where(int(broken[0, 0])), count(len(broken), "span")
        log.warning("%s: %s not well formed in %s%s; `tagkit check` lists them", where, found, scheme, outcome)
    return keeps


def _cells_for(names: list[str], found: LabelCells, columns: int, base: LabelSet | None) -> LabelCells:
    """Return the cells of each label that joins several columns, from the data or from a model being continued."""
    if columns < 2:
        return {}
    known = {**(base.encoding.cells if base else {}), **found}
    return {name: known.get(name, ("_",) * columns) for name in names}
