"""Runs `crfsuite learn` and `crfsuite tag` on their data files."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from tagkit import __version__
from tagkit.compat.assembly import decoded
from tagkit.compat.crfsuite.parameters import Settings
from tagkit.compat.crfsuite.training import NO_HOLDOUT, Say, performance_lines, stored, train
from tagkit.compat.lines import Sentences, read_sentences, stream_sentences
from tagkit.compat.performance import Performance
from tagkit.compat.training import given_labels
from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.errors import DataError, ModelError
from tagkit.formats.crfsuite import SCHEMA, attributes_of, refuse_weights, unescaped
from tagkit.runtime.arrays import Array
from tagkit.tagging.decoder import Analysis, Decoder
from tagkit.tagging.options import UNCONSTRAINED
from tagkit.tagging.tagger import Tagger


@dataclass(frozen=True)
class Groups:
    """Says how `learn` divides its sentences. Groups count from 1."""

    split: int | None
    holdout: int | None
    cross_validate: bool


@dataclass(frozen=True)
class Shown:
    """Says what `tag` prints."""

    test: bool
    reference: bool
    probability: bool
    marginal: bool
    marginal_all: bool
    quiet: bool


def learn(files: Sequence[str], settings: Settings, grouping: Groups, saves: bool, say: Say) -> bytes | None:
    """Train or cross-validate, and return the model's bytes if one is to be saved."""
    say(f"CRFSuite 0.12.2 (its command line, on tagkit {__version__})\n\nReading the data set(s)\n")
    parts = [_corpus_of(read_sentences(file)) for file in files]
    corpus, groups = Corpus.concatenate(parts), _groups(parts, grouping.split)
    assert corpus.attributes
    count = grouping.split or len(files)
    sizes = {
        "data sets (groups)": count,
        "instances": len(corpus),
        "items": corpus.tokens,
        "attributes": len(corpus.attributes.names.values),
        "labels": len(given_labels(corpus).values),
    }
    say(
        "\nStatistics the data set(s)\n" + "".join(f"Number of {name}: {size}\n" for name, size in sizes.items()) + "\n"
    )
    if grouping.cross_validate:
        for group in range(count):
            say(f"===== Cross validation ({group + 1}/{count}) =====\n")
            train(corpus, groups, group, settings, say)
        return None
    contents = train(corpus, groups, grouping.holdout - 1 if grouping.holdout else NO_HOLDOUT, settings, say)
    return stored(contents, say) if saves else None


def tag(tagger: Tagger, file: str, shown: Shown) -> Iterator[bytes]:
    if not tagger.model.template or tagger.model.template.dialect != "crfsuite":
        raise ModelError("this model reads words, not ready-made attributes", "Use it with `tagkit tag`.")
    weighed = shown.probability or shown.marginal or shown.marginal_all
    decoder = Decoder(tagger.head, UNCONSTRAINED, marginals=weighed)
    performance, began = Performance(tagger.labels), time.monotonic()
    for corpus in filter(None, map(_corpus_of, stream_sentences(file))):
        found = decoder.analyse(corpus)
        performance.add(corpus, found.paths[0])
        if not shown.quiet:
            yield _encoded(_label_lines(corpus, found, tagger.labels, shown))
    if shown.test:
        seconds = time.monotonic() - began
        speed = f"Elapsed time: {seconds:f} [sec] ({performance.sentences / max(seconds, 1e-9):.1f} [instance/sec])"
        yield _encoded(iter([*performance_lines(performance), speed]))


def _corpus_of(sentences: Sentences) -> Corpus:
    rows = []
    for number, line in sentences.numbered():
        text = decoded(line)
        refuse_weights(text, sentences.source, number)
        rows.append(list(filter(None, text.split("\t"))))
    if rows and all(len(cells) == 1 and " " in cells[0].strip() for cells in rows):
        remedy = "CRFsuite's lines hold a label and then its attributes, with tabs between them."
        where = f"{sentences.source}:{next(iter(sentences.numbered()))[0]}"
        raise DataError("the lines have spaces but no tabs, so each would be a label", remedy, where)
    labels = Column.of(cells[0] for cells in rows).mapped(unescaped)
    corpus = sentences.corpus([labels, Column.constant("_", len(rows))], labelled=False)
    return replace(corpus, schema=SCHEMA, attributes=attributes_of(rows, corpus))


def _groups(parts: list[Corpus], split: int | None) -> Array:
    """Return each sentence's group, from 0."""
    by_file = np.repeat(np.arange(len(parts)), list(map(len, parts)))
    return np.random.default_rng(0).permutation(len(by_file)) % split if split else by_file


def _label_lines(corpus: Corpus, found: Analysis, names: list[str], shown: Shown) -> Iterator[str]:
    gold, path, marginals = given_labels(corpus).strings(), found.paths[0].tolist(), found.marginals.tolist()
    probabilities = found.probabilities[0] if shown.probability else []
    for sentence, (first, stop) in enumerate(pairwise(corpus.starts.tolist())):
        if shown.probability:
            yield f"@score\t{found.scores[0, sentence]:f}\t{found.log_z[sentence]:f}"
            yield f"@probability\t{probabilities[sentence]:f}"
        for token in range(first, stop):
            line = (f"{gold[token]}\t" if shown.reference else "") + names[path[token]]
            if shown.marginal:
                line += f":{marginals[token][path[token]]:f}"
            if shown.marginal_all:
                line += "".join(f"\t{name}:{share:f}" for name, share in zip(names, marginals[token], strict=True))
            yield line
        yield ""


def _encoded(lines: Iterator[str]) -> bytes:
    return "".join(line + "\n" for line in lines).encode(errors="surrogateescape")
