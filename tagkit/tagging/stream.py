"""Tags any amount of text in constant memory, a block at a time on each core."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.letter_case import LEANS_ON_CAPITALS
from tagkit.errors import UsageError
from tagkit.formats.base import Block, Format, Frame, Tagged
from tagkit.formats.layout import Chunk, ReadOptions
from tagkit.formats.losses import Losses
from tagkit.formats.prediction import Prediction
from tagkit.formats.row_cells import RowCells
from tagkit.formats.segmented import as_words
from tagkit.formats.table import FORMATS, SPANS, format_named
from tagkit.formats.writer import Output, Writer
from tagkit.reading.binding import GIVEN
from tagkit.reading.lint import DataWarning
from tagkit.reading.misreading import missing_capitals, tagging_problems, word_problems
from tagkit.reading.parts import Part, can_be_cut, parts_of
from tagkit.reading.reader import Parser
from tagkit.runtime.records import record
from tagkit.runtime.text_stream import BLOCK_BYTES, SMALL_BYTES, Source
from tagkit.runtime.threads import Workers
from tagkit.tagging.decoder import ONE_THREAD, Decoder
from tagkit.tagging.options import Decoding
from tagkit.tagging.restrictions import FREE, no_pins, word_starts
from tagkit.tagging.tagger import Tagger
from tagkit.text.passages import Passages

if TYPE_CHECKING:
    from tagkit.runtime.cluster import Cluster

log = logging.getLogger("tagkit")

SMALLEST_BLOCK = 1000  # bytes
CASE_CHECKED_JOBS = 2  # the first may be only the file's opening lines

Progress = Callable[[int], None]  # which is told how many rows of a table have been read


@record
class Request:
    """Holds a tagger, and the options for decoding with it and writing its output."""

    tagger: Tagger
    decoding: Decoding
    to: str | None = None  # an output format, in place of the input's
    nbest: int = 0
    marginals: bool = False
    pin: bool = False
    scored: bool = False  # whether each text is to say how sure the model is, in any tool's format

    @property
    def detailed(self) -> bool:
        return bool(self.nbest or self.marginals)

    @cached_property
    def decoder(self) -> Decoder:
        head = self.tagger.head
        return Decoder(head, self.decoding, self.nbest, self.marginals, self.marginals and bool(head.labels.scheme))

    def decoder_for(self, form: Format) -> Decoder:
        """Return the decoder that finds all that an output format will write."""
        head = self.tagger.head
        wants_scores = form.holds_scores or (self.scored and form.has_text)
        if wants_scores and head.model.probabilistic and not self.detailed:
            return Decoder(head, self.decoding, marginals=True, confidence=bool(head.labels.scheme))
        return self.decoder

    @property
    def block_bytes(self) -> int:
        """Return how much input to take at once, which is less the more is written for each token."""
        growth = 4 * self.nbest + (2 * len(self.tagger.labels) if self.marginals else 0)
        return max(BLOCK_BYTES // max(growth, 1), SMALLEST_BLOCK)

    def format_for(self, given: Format) -> Format:
        if self.to == SPANS:
            from tagkit.formats.text_tables.spans import SpanTable

            return SpanTable()
        if self.to:
            return format_named(self.to)
        has_room = given.holds_layers or not self.tagger.later or (given.has_text and self.tagger.schema.nested)
        fits = given.holds_labels and has_room and (given.holds_details or not self.detailed)
        return given if fits else FORMATS[given.written_as]


class _Job(NamedTuple):
    parser: Parser
    text: Part | Chunk  # for a worker to read, or already read
    number: int  # within its file

    @property
    def is_small(self) -> bool:
        return not isinstance(self.text, Part) and isinstance(self.text[1], bytes) and len(self.text[1]) < SMALL_BYTES


class TaggedChunk(NamedTuple):
    format: Format
    frame: Frame
    opens_file: bool
    parts: list[Tagged]
    losses: Losses
    problems: list[DataWarning]


def tag_stream(
    request: Request,
    sources: Sequence[Source],
    reading: ReadOptions,
    workers: "Workers | Cluster",
    ending: str = "",
    progress: Progress | None = None,
) -> Output:
    """Tag the sources, and yield the output in order. The `ending` of its name says how a table of spans is saved."""
    if request.to == SPANS and request.nbest:
        raise UsageError("--to spans has no place for --nbest", "Use --to columns or jsonl.")
    if request.to and request.to != SPANS and request.detailed and not format_named(request.to).holds_details:
        raise UsageError(f"--to {request.to} has no place for --nbest or --marginals", "Use --to columns or jsonl.")
    if request.nbest or (request.marginals and not request.tagger.schema.nested):
        request.tagger.require_one_head("--nbest" if request.nbest else "--marginals")
    if request.pin:
        request.tagger.require_one_head("--pin")
    _ = request.decoder  # so that options that the model cannot honour are refused before any input is read
    results = _results(request, _jobs(request, sources, reading, not isinstance(workers, Workers), progress), workers)
    if request.to == SPANS:
        from tagkit.formats.text_tables.writing import table_file

        yield from table_file(_span_rows(results), ending)
    else:
        yield from written(results, request.to)


def _span_rows(results: Iterable[TaggedChunk]) -> Iterator[RowCells]:
    """Yield the rows of each chunk, with any sentence numbers counted from the start of their file."""
    from tagkit.formats.text_tables.spans import SpanRows

    before, losses = 0, Losses()
    for result in _with_warnings(results, losses):
        before = 0 if result.opens_file else before
        for part in result.parts:
            assert isinstance(part, SpanRows)
            if part.sentences is not None:
                part.rows = [[file, before + sentence, *rest] for file, sentence, *rest in part.rows]
                before += part.sentences
            yield part
    _report(losses)


def _with_warnings(results: Iterable[TaggedChunk], losses: Losses) -> Iterator[TaggedChunk]:
    """Yield the chunks, after warning once of each kind of problem and adding up their losses."""
    warned = set[str]()
    for result in results:
        for problem in result.problems:
            if problem.kind not in warned:
                warned.add(problem.kind)
                log.warning("%s", problem)
        losses.add(result.losses)
        yield result


def written(results: Iterable[TaggedChunk], to: str | None) -> Output:
    """Yield the chunks as one output, and log at the end what its format could not hold."""
    writer: Writer | None = None
    frame, losses = Frame(), Losses()
    for result in _with_warnings(results, losses):
        if writer and result.opens_file:
            yield from writer.gap()
        if writer is None or (writer.format, frame) != (result.format, result.frame):
            yield from writer.close() if writer else ()
            writer, frame = Writer(result.format, losses=losses, frame=result.frame), result.frame
        for part in result.parts:
            yield from writer.pieces(part)
    if writer or to:
        yield from (writer or Writer(to or "")).close()
    _report(losses)


def _report(losses: Losses) -> None:
    for omission in losses.omissions():
        log.info("Note: %s.", omission)
    for change in losses.changes():
        log.warning("%s", change)


def _results(request: Request, jobs: Iterator[_Job], workers: "Workers | Cluster") -> Iterator[TaggedChunk]:
    """Yield tagged chunks. Workers start at the first large block: a sentence is quicker to tag than to pass on."""
    remote = not isinstance(workers, Workers)
    for job in jobs:
        if remote or not job.is_small:
            yield from workers.stream(partial(_tag_job, request), chain([job], jobs))
            return
        yield _tag_job(request, job)


def _jobs(
    request: Request, sources: Sequence[Source], reading: ReadOptions, remote: bool, progress: Progress | None
) -> Iterator[_Job]:
    rows = 0
    for source in sources:
        reader = request.tagger.open(source, reading)
        if request.pin and not reader.schema.label and not reader.empty:
            raise no_pins(reader.name)
        reader.parser = reader.parser.with_block_bytes(request.block_bytes)
        texts = parts_of(reader.closed(), request.block_bytes) if remote and can_be_cut(reader) else reader.chunks()
        for number, text in enumerate(texts):
            yield _Job(reader.parser, text, number)  # type: ignore[arg-type]
            if progress and isinstance(text, tuple):
                rows += reader.parser.format.rows_in(text)
                progress(rows)


def _tag_job(request: Request, job: _Job) -> TaggedChunk:
    tagger, form = request.tagger, request.format_for(job.parser.format)
    frame = form.frame(job.parser.layout if form is job.parser.format else None)
    result = TaggedChunk(form, frame, job.number == 0, [], Losses(), [])
    for chunk in job.text.chunks() if isinstance(job.text, Part) else [job.text]:
        block = job.parser.parse(chunk)
        if job.number == 0 and not result.parts:
            labels = {*tagger.labels, *(FREE if request.pin else ())}
            result.problems.extend(tagging_problems(block.corpus, tagger.schema, tagger.columns, labels))
        elif job.number == 1:  # the first may have been only a title
            result.problems.extend(word_problems(block.corpus))
        if job.number < CASE_CHECKED_JOBS and tagger.training.get(LEANS_ON_CAPITALS):
            result.problems.extend(missing_capitals(block.corpus))
        result.parts.append(tagged(request, block, form, result.losses))
    return result


def tagged(request: Request, block: Block, form: Format, losses: Losses, original: Corpus | None = None) -> Tagged:
    """Tag one block for output in `form`. `original` is its corpus as it was read, if the block's has changed."""
    tagger = request.tagger
    if tagger.multiwords and block.corpus.schema.splitting and not (block.corpus.schema.label or original):
        block = tagger.multiwords.in_block(block)
    corpus = block.corpus
    prediction = _predict(request, block, original or corpus, form)
    if FORMATS[tagger.schema.format].labels_mark_words and form.needs_words and form.name != corpus.schema.format:
        return as_words(block, prediction)
    return form.tagged(block, prediction, losses)


def _pins(request: Request, block: Block) -> Column | None:
    if request.pin:
        return block.corpus.labels
    if block.passages and FORMATS[request.tagger.schema.format].labels_mark_words:
        passages = Passages.of(block.passages)
        return word_starts(passages.texts, passages.offsets)
    return None


def _predict(request: Request, block: Block, text: Corpus, form: Format) -> Prediction:
    corpus, labels, trained = block.corpus, request.tagger.label_set, request.tagger.schema
    decoder, pins = request.decoder_for(form), _pins(request, block)
    if request.tagger.later or trained.nested:
        found, _, layers, nested, shares = request.tagger.annotation(text, decoder, ONE_THREAD, pins)
    else:
        found, layers, nested, shares = decoder.analyse(request.tagger.aligned(text), pins), {}, None, None
    is_narrowed = len(corpus.schema.label) == 1 and corpus.schema.reasons[corpus.schema.label[0] :][:1] == (
        GIVEN.format("--label"),
    )
    return Prediction(
        _numbered_like_gold(corpus, found.names) if corpus.schema.format == form.name else found.names,
        found.paths,
        labels.spans if labels.scheme else None,
        labels.encoding,
        tuple(map(trained.name_of, trained.label)) if trained.format == form.name else (),
        in_full=request.to is not None,
        scores=found.scores if request.nbest else None,
        probabilities=found.probabilities if found.probabilities.size else None,
        marginals=found.marginals if request.marginals else None,
        span_probabilities=found.confidence if shares is None else [shares],
        layers=layers,
        nested=nested,
        is_narrowed=is_narrowed,
    )


def _numbered_like_gold(corpus: Corpus, labels: list[str]) -> list[str]:
    """Return the labels as numbers if the corpus's gold labels are numbers, and otherwise as they are."""
    schema = corpus.schema
    numbers = {name: str(number) for number, name in enumerate(schema.label_names)}
    if not numbers or not all(value.isdecimal() for value in corpus.columns[schema.label[0]].values):
        return labels
    return [numbers.get(label, label) for label in labels]
