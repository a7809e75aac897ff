"""Writes n-best lists and probabilities into files with a token a line, and recognises them when reading."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.formats.base import LABEL
from tagkit.formats.prediction import Prediction
from tagkit.runtime.arrays import Array, Floats, Int64s

SHOWN_FROM = 0.001  # a token's other labels are listed from this probability up
LOWER_RANK = "lower-ranked labelling"
_SHARE = re.compile(r"[01]\.[0-9]{6}")
_DISTRIBUTION = re.compile(r".*:[01]\.[0-9]{6}")
_RANK_NOTES = re.compile(rb"^# rank = (?!1\n)[0-9]+\n# score = ", re.MULTILINE)
_BLANKED = bytes(byte if byte == ord("\n") else ord(" ") for byte in range(256))


def added_columns(prediction: Prediction, starts: Int64s) -> Iterator[dict[str, Column]]:
    """Yield, for each rank, the columns that `tag` adds: the label and any probabilities."""
    marginals = prediction.marginals
    spread = None if marginals is None else Column.of(_distributions(marginals, prediction.names))
    for rank in prediction.ranks:
        columns = {LABEL: prediction.labels(rank), **prediction.further}
        if marginals is not None and spread is not None:
            own = marginals[np.arange(len(marginals)), prediction.paths[rank]]
            columns["Probability"] = Column.of(f"{share:.6f}" for share in own.tolist())
            if prediction.span_probabilities:
                columns["SpanProbability"] = _span_probability_column(prediction, rank, starts)
            columns["Labels"] = spread
        yield columns


def ranked(versions: list[bytes], prediction: Prediction, starts: Int64s, lines: Array, whole: bool = False) -> bytes:
    """Interleave the `versions`, one per rank, by sentence, under comments that give each rank and probability.

    `lines` has each token's line in a version. With `whole`, a sentence's own comments and other rows are repeated too.
    """
    if not prediction.is_detailed or not len(lines):
        return versions[0]
    texts = [version.split(b"\n")[:-1] for version in versions]
    out, done, plain = [], 0, texts[0]
    for sentence, (first, stop) in enumerate(pairwise(starts.tolist())):
        top = body = int(lines[first])
        end = int(lines[stop - 1]) + 1
        while whole and top > done and plain[top - 1].strip():
            top -= 1
            if not plain[top].startswith(b"#"):  # a range row goes with the tokens
                body -= 1
        while whole and end < len(plain) and plain[end].strip():
            end += 1
        out += plain[done:top]
        for rank, text in enumerate(texts):
            if rank and prediction.scores is not None and prediction.scores[rank, sentence] == -np.inf:
                break
            out += [*text[top:body], *_rank_comments(prediction, rank, sentence), *text[body:end], b""]
        done = end + 1 if end < len(plain) and not plain[end].strip() else end
    return b"\n".join([*out, *plain[done:], b""])


def without_lower_ranks(data: bytes) -> tuple[bytes, int]:
    """Blank out all but each sentence's best labelling in an n-best list. Return it and the number blanked."""
    if b"# rank = " not in data:
        return data, 0
    sentences = data.split(b"\n\n")
    lower = [number for number, sentence in enumerate(sentences) if _RANK_NOTES.search(sentence)]
    for number in lower:
        sentences[number] = sentences[number].translate(_BLANKED)
    return b"\n\n".join(sentences), len(lower)


def count_probability_cells(row: list[str]) -> int:
    """Count the cells at the end of a row that `added_columns` put after the label."""
    if len(row) < 4 or not _DISTRIBUTION.fullmatch(row[-1]):
        return 0
    if _SHARE.fullmatch(row[-3]) and (row[-2] == "_" or _SHARE.match(row[-2])):
        return 3
    return 2 if _SHARE.fullmatch(row[-2]) else 0


def _rank_comments(prediction: Prediction, rank: int, sentence: int) -> Iterator[bytes]:
    if prediction.scores is not None:
        yield b"# rank = %d" % (rank + 1)
        yield b"# score = %.6f" % prediction.scores[rank, sentence]
    if prediction.probabilities is not None:
        yield b"# probability = %.6g" % prediction.probabilities[rank, sentence]


def _span_probability_column(prediction: Prediction, rank: int, starts: Int64s) -> Column:
    cells = ["_"] * int(starts[-1])
    spans, shares = prediction.spans(starts, rank).tolist(), prediction.span_probabilities[rank]
    for (first, end, _), share in zip(spans, shares, strict=True):
        cells[first:end] = [f"{share:.6f}" if cell == "_" else f"{cell},{share:.6f}" for cell in cells[first:end]]
    return Column.of(cells)


def _distributions(marginals: Floats, names: list[str]) -> Iterator[str]:
    """Yield each token's likeliest labels as LABEL:probability, best first and separated by commas."""
    order = np.argsort(-marginals, axis=1, kind="stable")
    for shares, best, shown in zip(marginals, order, (marginals >= SHOWN_FROM).sum(axis=1).clip(1), strict=True):
        yield ",".join(f"{names[label]}:{shares[label]:.6f}" for label in best[:shown])
