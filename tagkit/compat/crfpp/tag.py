"""Writes crf_test's output from tagkit's decoder."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from tagkit.compat.assembly import decoded
from tagkit.compat.lines import Sentences, column_of, split_cells, stream_sentences
from tagkit.compat.loading import encoding_of
from tagkit.corpus.columns import LazyColumns
from tagkit.errors import DataError, UsageError, count, quote
from tagkit.models.linear import as_linear
from tagkit.runtime.text_stream import Source
from tagkit.tagging.decoder import Analysis, Decoder
from tagkit.tagging.tagger import Tagger


def with_cost_factor(tagger: Tagger, factor: float) -> Tagger:
    """Rescale the weights so that `factor` replaces the cost factor that the model was saved with."""
    model = as_linear(tagger.model)
    if model is None:
        raise UsageError("only a linear model has a cost factor", "Drop -c.")
    stored = tagger.training.get("cost_factor")
    weights = model.weights.scaled(factor / (stored if isinstance(stored, float) and stored > 0 else 1))
    return tagger.with_head(model=replace(model, weights=weights))


def tag(tagger: Tagger, source: Source, verbose: int, nbest: int) -> Iterator[bytes]:
    decoder = Decoder(tagger.head, nbest=nbest, marginals=bool(verbose or nbest))
    encoding, needed = encoding_of(tagger) or "utf-8", max(tagger.model.columns, default=0) + 1
    names = [name.encode(encoding, "surrogateescape") for name in tagger.labels]
    for sentences in stream_sentences(source):
        if rows := _rows(sentences, needed, tagger.schema.format):
            columns = LazyColumns(needed, lambda column, rows=rows: column_of([row[column] for row in rows], encoding))  # type: ignore[misc]
            corpus = sentences.corpus(columns, labelled=False)
            found = decoder.analyse(corpus)
            yield b"".join(_blocks(rows, corpus.starts.tolist(), found, names, verbose, bool(nbest)))


def _rows(sentences: Sentences, needed: int, trained_on: str) -> list[list[bytes]]:
    rows = split_cells(sentences)
    if min(map(len, rows), default=needed) < needed:
        number, line = next(line for line, row in zip(sentences.numbered(), rows, strict=True) if len(row) < needed)
        cause = f"the model reads {count(needed, 'column')}, and this line has fewer: {quote(decoded(line))}"
        remedy = "Give each token the columns that it had in training."
        if trained_on != "columns":
            remedy = (
                f"The model was trained on the format {trained_on}. Use `tagkit tag`, which finds the word's column."
            )
        raise DataError(cause, remedy, f"{sentences.source}:{number}")
    return rows


def _blocks(
    rows: list[list[bytes]], starts: list[int], found: Analysis, names: list[bytes], verbose: int, ranked: bool
) -> Iterator[bytes]:
    cells, paths = list(map(b"\t".join, rows)), found.paths.tolist()
    shares, marginals = found.probabilities.tolist() if verbose or ranked else [], found.marginals.tolist()
    every_label = b"".join(b"\t%s/%%f" % name.replace(b"%", b"%%") for name in names)
    for sentence, (first, stop) in enumerate(pairwise(starts)):
        for rank, path in enumerate(paths[: np.isfinite(found.scores[:, sentence]).sum() if ranked else 1]):
            if ranked:
                yield b"# %d %f\n" % (rank, shares[rank][sentence])
            elif verbose:
                yield b"# %f\n" % shares[0][sentence]
            for token in range(first, stop):
                own = b"/%f" % marginals[token][path[token]] if verbose else b""
                others = every_label % tuple(marginals[token]) if verbose > 1 else b""
                yield b"%s\t%s%s%s\n" % (cells[token], names[path[token]], own, others)
            yield b"\n"
