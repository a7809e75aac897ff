"""Changes a file's format or span scheme, and keeps count of what is lost on the way."""

import logging
from dataclasses import dataclass
from itertools import chain

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.scheme_detection import detect_scheme
from tagkit.corpus.schemes import Scheme, SpanLabels, convert_scheme, touching
from tagkit.corpus.spelling import OUTSIDE
from tagkit.errors import DataError, count
from tagkit.formats.base import Block, Draft, FilePart, Format
from tagkit.formats.losses import Losses
from tagkit.formats.table import format_named
from tagkit.formats.writer import Writer
from tagkit.reading.lint import ill_formed_spans
from tagkit.reading.misreading import stray_labels
from tagkit.reading.reader import Reader

log = logging.getLogger("tagkit")


@dataclass(frozen=True)
class Conversion:
    """Holds the options of a conversion: the target format and scheme, whether to repair, and the columns."""

    to: str | None = None
    scheme: str | None = None
    repair: bool = False
    columns: list[str] | None = None


def convert(reader: Reader, wanted: Conversion) -> tuple[list[bytes | FilePart], Losses]:
    """Convert all that the reader has. Return the pieces of the output, and what was lost."""
    blocks, source, losses = list(reader.blocks()), reader.parser.format, Losses()
    reader.report_notes()
    if not blocks:
        return [], losses
    corpus = Corpus.concatenate([block.corpus for block in blocks])
    labels = None
    if corpus.tokens and (wanted.scheme or wanted.repair):
        labels = _convert_labels(corpus, wanted)
    elif corpus.schema.label_names:
        labels = corpus.labels

    in_kind = wanted.to in (None, source.name) and not wanted.columns
    if in_kind and (parts := _relabel_in_place(source, blocks, labels, losses)) is not None:
        writer = Writer(source, frame=source.frame(reader.layout))
        return [*chain.from_iterable(map(writer.pieces, parts)), *writer.close()], losses

    picked = [reader.layout.column(spec, "--columns", reader.name) for spec in wanted.columns or () if not reader.empty]
    form = format_named(wanted.to or (source.name if source.is_writable else source.converted_to))
    losses.items += reader.skipped
    draft, writer = Draft(corpus if labels is None else corpus.with_labels(labels)), Writer(form, picked, losses)
    if form.writes_text:
        texts = list(map(source.passages, blocks))
        passages = None if None in texts else [passage for listed in texts for passage in listed or ()]
        scheme = detect_scheme(draft.corpus.labels, corpus.starts) if corpus.schema.label and corpus.tokens else None
        draft = Draft(draft.corpus, passages, scheme)
    if source.has_sentence_lines:
        draft = draft._replace(filled=[line for block in blocks for line in block.filled or ()])
    return [*writer.pieces(draft), *writer.close()], losses


def _relabel_in_place(form: Format, blocks: list[Block], labels: Column | None, losses: Losses) -> list[bytes] | None:
    """Return the blocks as they were written but for their labels, or None if the format cannot do that."""
    pieces, done = [], 0
    for block in blocks:
        own = None if labels is None else labels.take(np.arange(done, done + block.corpus.tokens))
        done += block.corpus.tokens
        if (piece := form.relabelled(block, own, losses)) is None:
            return None
        pieces.append(piece)
    return pieces


def _convert_labels(corpus: Corpus, wanted: Conversion) -> Column:
    """Return the labels repaired or in the wanted scheme. A scheme that is asked for is spelled as in B-LOC."""
    labels = corpus.labels
    current = detect_scheme(labels, corpus.starts)
    if current is None and labels.values == [OUTSIDE]:
        return labels
    if current is None or len(corpus.schema.label) > 1:
        raise DataError(
            "the labels are not spans, so they have no scheme", "Choose their column with --label.", corpus.name
        )
    broken = ill_formed_spans(corpus, current)
    if broken and not wanted.repair:
        remedy = f"Pass --repair to read it as conlleval does; `tagkit check` lists all {len(broken):,}."
        raise DataError(broken[0].message, remedy, broken[0].where)
    if wanted.repair:
        log.info("Repaired %s.", count(len(broken), "span"))
    for problem in stray_labels(corpus, labels, current):
        log.warning("%s; it is left as it is", problem)

    target = Scheme(wanted.scheme) if wanted.scheme else current
    if target.name == "io":
        spans = SpanLabels(labels.values, current).spans(labels.ids, corpus.starts)
        if len(merged := spans[touching(spans, corpus.starts)]):
            lost = "1 boundary" if len(merged) == 1 else f"{len(merged):,} boundaries"
            log.warning(
                "%s: IO cannot part spans of one type that touch; %s lost", corpus.where(int(merged[0, 0])), lost
            )
    return convert_scheme(labels, corpus.starts, current, target)
