"""Estimates a hidden Markov model from counts."""

from dataclasses import replace
from functools import partial

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.schemes import neighbours
from tagkit.errors import LimitError
from tagkit.lattice.lattice import Transitions, bits_for, width_for
from tagkit.models.guesser import INITIAL, SuffixGuesser, suffix_keys, twin_key
from tagkit.models.hmm import HiddenMarkovModel, class_entry, likeliest, marking
from tagkit.models.sparse import JOINT_BITS, SparseRows, build_transitions
from tagkit.runtime import memory
from tagkit.runtime.arrays import Array, Doubles, Floats, owners_of, pick_runs
from tagkit.tagging.head import Head
from tagkit.tagging.tagger import Tagger
from tagkit.training.options import Hmm
from tagkit.training.targets import Labelled, Targets, prepare_words
from tagkit.training.text import Shard
from tagkit.training.trainer import Monitor, Trainer
from tagkit.training.word_counts import WordLabelCounts

RARE = 10  # words seen at most this often may take labels that the guesser suggests
GUESS_WEIGHT = 0.5  # how many occurrences the guesser's opinion of a rare word counts as
CLASS_BELOW = 5  # with word classes, words seen less often than this are replaced by theirs
NOVELTY_WEIGHT = 5.0  # Witten-Bell: how much each distinct word after a label pair argues for new ones
WORDS_AT_ONCE = 1 << 22  # over the number of labels


def fit_hmm(dataset: Labelled, options: Hmm, monitor: Monitor) -> Tagger:
    corpus, text, targets = dataset.data.corpus, dataset.data.text, dataset.targets
    labels, order, width = targets.labels.states, options.order or 2, width_for(targets.labels.states)
    if order * bits_for(labels) > JOINT_BITS:
        raise LimitError(f"an HMM of order {order} cannot have {labels:,} labels", "Pass a lower --order.")
    word_counts = text.word_counts(partial(_emissions, targets))
    (previous, path), words = np.divmod(word_counts.events, width), word_counts.words
    initials = marking(words, np.flatnonzero(previous == labels))
    if classes := options.unseen == "classes":
        common = set(np.array(words.values, object)[word_counts.by_word() >= CLASS_BELOW])
        words = initials.mapped(
            lambda word: bare if (bare := word.removeprefix(INITIAL)) in common else class_entry(word)
        )
        words = words.take(np.arange(len(words)))
    counts, forms = (WordLabelCounts(column, path, word_counts.counts).rows(labels) for column in (words, initials))
    guesser = None if classes else learn_guesser(initials.values, forms, labels, options.rare, options.suffix_length)
    transitions = _transitions(text.word_counts(partial(_label_sequences, targets, order)), labels, order)
    model = estimate(words.values, counts, transitions, guesser, labels, corpus.schema.word)
    if options.emission_order == 2:
        model = _seeing_previous(model, replace(word_counts, words=words).rows((labels + 1) * width))
    chosen = {"order": order, "emission_order": options.emission_order, "unseen": options.unseen}
    return Tagger(Head(model, targets.labels), corpus.schema, chosen)


HMM = Trainer(prepare_words, fit_hmm)


def estimate(
    words: list[str],
    counts: SparseRows,
    transitions: Transitions,
    guesser: SuffixGuesser | None,
    labels: int,
    column: int,
    widen: bool = True,
) -> HiddenMarkovModel:
    """Build a model from how often each word had each label. With `widen`, rare words may take other labels too."""
    word = owners_of(counts.starts)
    frequency = np.bincount(word, counts.values, len(words))
    totals = np.bincount(counts.columns, counts.values, labels) + 1e-6
    # Good-Turing: a label meets new words about as often as it met words seen only once.
    unseen = (np.bincount(counts.columns, counts.values * (frequency[word] < 1.5), labels) + 0.01) / (totals + 1)
    if guesser and widen:
        counts = _with_guesses(words, counts, np.flatnonzero(frequency <= RARE), guesser)
    shares = counts.values / np.bincount(counts.columns, counts.values, labels)[counts.columns]
    emissions = counts._replace(values=_logs(shares * (1 - unseen[counts.columns])))
    no_edges = SparseRows(np.zeros(len(words) + 1, np.int64))
    novelty, prior = np.zeros((labels + 1, labels), np.float32), (totals / totals.sum()).astype(np.float32)
    return HiddenMarkovModel(
        labels, column, transitions, words, emissions, _logs(unseen), novelty, no_edges, guesser, prior
    )


def learn_guesser(
    forms: list[str], counts: SparseRows, labels: int, most: int = Hmm.rare, longest: int = Hmm.suffix_length
) -> SuffixGuesser:
    """Learn a guesser from `forms`: words, marked if they open a sentence. Each rare one votes once per ending."""
    form = owners_of(counts.starts)
    seen = np.bincount(form, counts.values, len(forms))
    bare = Column.of(word.removeprefix(INITIAL) for word in forms)
    frequency = np.bincount(bare.ids, seen)[bare.ids]
    rare = (frequency <= max(most, frequency[seen > 0].min())).tolist()
    keys = []
    for word, is_seen, is_rare in zip(forms, seen > 0, rare, strict=True):
        endings = suffix_keys(word, longest) if is_rare else []
        keys.append([twin_key(word), *endings] if is_seen else [])
    listed = Column.of(key for own in keys for key in own)
    owners = np.repeat(np.arange(len(forms)), list(map(len, keys)))
    entries, starts = pick_runs(counts.starts, owners)
    key = listed.ids[owners_of(starts)]
    is_twin = np.array([name.startswith("=") for name in listed.values])
    votes = np.where(is_twin[key], counts.values[entries], (counts.values / seen[form])[entries])
    return SuffixGuesser(
        listed.values, SparseRows.summing(key, counts.columns[entries], votes, len(listed.values), labels), labels
    )


def _with_guesses(words: list[str], counts: SparseRows, rare: Array, guesser: SuffixGuesser) -> SparseRows:
    parts = [(owners_of(counts.starts), counts.columns, counts.values)]
    for chosen in np.array_split(rare, len(rare) * guesser.labels // WORDS_AT_ONCE + 1):
        guesses = SparseRows.from_dense(likeliest(guesser.guess([words[word] for word in chosen])))
        parts.append((chosen[owners_of(guesses.starts)], guesses.columns, GUESS_WEIGHT * guesses.values))
    rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
    return SparseRows.summing(rows, columns, values, len(words), guesser.labels)


def _emissions(targets: Targets, shard: Shard) -> tuple[Column, Array]:
    """Return each token's word, and its previous label * W + its label."""
    corpus, path, labels = shard.corpus, targets.path_of(shard.corpus), targets.labels.states
    return corpus.words.normalised(), neighbours(path, corpus.starts, labels)[0] * width_for(labels) + path


def _label_sequences(targets: Targets, order: int, shard: Shard) -> tuple[Column, Array]:
    """Return each label and sentence end packed with its history, beside a constant column in place of words."""
    labels = targets.labels.states
    older = events = np.insert(targets.path_of(shard.corpus).astype(np.int64), shard.corpus.starts[1:], labels)
    for age in range(1, order + 1):
        older = np.where((older == labels) & (age > 1), labels, np.roll(older, 1))
        events = older << bits_for(labels) * age | events
    return Column.constant("", len(events)), events


def _transitions(sequences: WordLabelCounts, labels: int, order: int) -> Transitions:
    """Interpolate the frequencies after 0 to `order` labels, with weights set by deleted interpolation."""
    size, bits, counts = labels + 1, bits_for(labels), sequences.counts
    history, label = np.divmod(sequences.events, 1 << bits)
    keys = [
        np.zeros(1, np.int64),
        np.arange(size),
        *(np.unique(history % (1 << bits * n)) for n in range(2, order + 1)),
    ]
    rows = [seen.searchsorted(history % (1 << bits * length)) for length, seen in enumerate(keys)]
    memory.require(40 * sum(map(len, keys)) * size, "a table of label sequences", "Pass a lower --order.")
    tables = [
        np.bincount(row * size + label, counts, len(seen) * size).reshape(-1, size)
        for seen, row in zip(keys, rows, strict=True)
    ]

    # Each event votes for the history that would have predicted it best, had it been left out; ties go to the shorter.
    left_out = [
        (table[row, label] - 1) / (table.sum(axis=1)[row] - 1).clip(1) for table, row in zip(tables, rows, strict=True)
    ]
    weights = np.bincount(np.argmax(left_out, axis=0), counts, order + 1) + 1.0
    if counts.sum() < 100:  # too few votes to mean anything, and they would all go to the shortest history
        weights = np.array([1.0, 3.0, 6.0, 6.0][: order + 1])
    shares = [
        weight * table / table.sum(axis=1, keepdims=True).clip(1) for weight, table in zip(weights, tables, strict=True)
    ]
    mixed = shares[0] + shares[1]
    mixed[labels, labels] = 0  # no sentence is empty
    scores, contexts = [_logs(_normalised(mixed))], [np.empty((0, 2), np.int64)]
    for length in range(2, order + 1):  # a longer history's row is its difference from the next shorter one's
        shorter = mixed[np.searchsorted(keys[length - 1], keys[length] & (1 << bits * (length - 1)) - 1)]
        mixed = shorter + shares[length]
        scores.append(_logs(_normalised(mixed)) - _logs(_normalised(shorter)))
        contexts.append(np.stack([np.full_like(keys[length], length - 2), keys[length]], axis=1))
    return build_transitions(labels, order, np.vstack(contexts), np.vstack(scores), joint=True)


def _seeing_previous(model: HiddenMarkovModel, counts: SparseRows) -> HiddenMarkovModel:
    """Mix each word's frequency after each pair of labels into its emission."""
    labels, width = model.labels, width_for(model.labels)
    totals = np.bincount(counts.columns, counts.values, (labels + 1) * width)
    reserved = NOVELTY_WEIGHT * np.bincount(counts.columns, minlength=len(totals)).clip(1)
    novelty = reserved / (reserved + totals)
    cells = owners_of(counts.starts) * np.int64(labels) + counts.columns % width
    plain = np.exp(model.emissions.values[np.searchsorted(model.emissions.cells(labels), cells)].astype(np.float64))
    gains = np.log1p(counts.values / reserved[counts.columns] / plain).astype(np.float32)
    novelty = _logs(novelty.reshape(labels + 1, width)[:, :labels])
    return replace(model, novelty=novelty, edges=counts._replace(values=gains))


def _normalised(table: Doubles) -> Doubles:
    return np.asarray(table / table.sum(axis=1, keepdims=True))


def _logs(values: Array) -> Floats:
    return np.log(np.maximum(values, 1e-30)).astype(np.float32)
