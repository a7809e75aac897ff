"""The table of formats. No code outside this package asks for a format by its name, unless the user did."""

from collections.abc import Iterable
from pathlib import Path

from tagkit import limits
from tagkit.corpus.formats.arrow import ARROW_FILE, ARROW_STREAM, PARQUET, Tables
from tagkit.corpus.formats.base import Format
from tagkit.corpus.formats.columns import Columns
from tagkit.corpus.formats.conllu import Conllu, ConlluPlus
from tagkit.corpus.formats.crfsuite import Crfsuite
from tagkit.corpus.formats.dialects.shared_tasks import Conll2009, Conll2012, Germeval, Hipe, UniversalNer
from tagkit.corpus.formats.dialects.vertical import Vertical
from tagkit.corpus.formats.dialects.webanno import WebannoTsv
from tagkit.corpus.formats.jsonl import JsonLines
from tagkit.corpus.formats.lines import Raw, TaggedWords, Text
from tagkit.corpus.formats.list_sheet import ListSheet
from tagkit.corpus.formats.opening import Opening
from tagkit.corpus.formats.parallel import Parallel
from tagkit.corpus.formats.segmented import Segmented
from tagkit.corpus.formats.sheet import Sheet
from tagkit.corpus.formats.spans.brat import Brat
from tagkit.corpus.formats.spans.doccano import Doccano, Prodigy, Spacy
from tagkit.corpus.formats.spans.inline_xml import InlineXml
from tagkit.corpus.formats.spans.label_studio import LabelStudio
from tagkit.corpus.formats.spans.pubtator import Pubtator
from tagkit.corpus.formats.spans.running import RunningText
from tagkit.corpus.formats.spans.sgml import Sgml
from tagkit.corpus.layout import Layout
from tagkit.errors import DataError, LimitError, UsageError, choose_from

# They are asked to recognise a file in this order, so those with the surest signs come first.
_TABLE: tuple[Format, ...] = (
    Parallel(),
    Brat(),
    Tables("parquet", PARQUET),
    Tables("arrow", ARROW_FILE, ARROW_STREAM),
    LabelStudio(),
    Prodigy(),
    Doccano(),
    Spacy(),
    JsonLines(),
    Hipe(),
    ConlluPlus(),
    Conllu(),
    WebannoTsv(),
    Conll2012(),
    Conll2009(),
    Germeval(),
    UniversalNer(),
    Pubtator(),
    Sgml(),
    Vertical(),
    InlineXml(),
    Segmented(),
    Crfsuite(),
    TaggedWords("slash", "/", "a slash"),
    TaggedWords("underscore", "_", "an underscore"),
    ListSheet(),
    Sheet("csv", ",;\t"),
    Sheet("tsv", "\t"),
    Text(),
    Raw(),
    RunningText(),
    Columns(),
)
FORMATS = {form.name: form for form in _TABLE}
WRITABLE = tuple(sorted(name for name, form in FORMATS.items() if form.is_writable))
LABELLED = tuple(name for name in WRITABLE if FORMATS[name].holds_labels)
OF_TOKENS = tuple(name for name in WRITABLE if not (FORMATS[name].has_text or FORMATS[name].labels_mark_words))
DEFAULT = FORMATS[Columns.name]


def format_named(name: str) -> Format:
    if name not in FORMATS:
        raise UsageError(f"there is no format called {name!r}", choose_from(name, FORMATS))
    return FORMATS[name]


def find_layout(opening: Opening) -> Layout:
    known = _known_format(opening)
    layout = known.layout(opening) if known else _recognised(opening)
    if opening.stream.table and FORMATS[layout.format].is_lines:
        raise DataError("this is a Parquet or Arrow file, not text", "Drop --format.", opening.source)
    if opening.options.characters and not known and not FORMATS[layout.format].has_text:
        layout = FORMATS[Raw.name].layout(opening)
    if layout.width > limits.COLUMNS:
        cause = f"{layout.width:,} columns is past the limit of {limits.COLUMNS:,}"
        raise LimitError(
            cause,
            "For one sentence a line, pass --format text or raw.",
            opening.where(opening.rows[0]) if opening.rows else opening.source,
        )
    return layout


def files_read(sources: Iterable[str]) -> list[str | Path]:
    """The inputs, and the files that are read along with them."""
    named = list(sources)
    return [*named, *(file for source in named for form in _TABLE for file in form.related_files(Path(source)))]


def _known_format(opening: Opening) -> Format | None:
    options, like = opening.options, opening.need.like
    if options.format:
        return format_named(options.format)
    if like and FORMATS[like.format].has_own_features and opening.need.wanted != "predictions":
        return FORMATS[like.format]
    return None


def _recognised(opening: Opening) -> Layout:
    """Every format sees the first line before any sees more, so that a pipe is answered as soon as it can be."""
    for form in _TABLE:
        if layout := form.recognise_source(opening):
            return layout
    if opening.stream.location and opening.stream.location.is_dir():
        remedy = "Name the files in it. Only a folder of brat pairs, or one with seq.in, is read as a corpus."
        raise DataError("this is a folder", remedy, opening.source)
    for form in _TABLE:
        if opening.first and (layout := form.recognise_line(opening, opening.first[1])):
            return layout
    if opening.options.characters:
        return FORMATS[Raw.name].layout(opening)
    for form in _TABLE:
        if opening.plain and (layout := form.recognise(opening)):
            return layout
    return Layout(DEFAULT.name)
