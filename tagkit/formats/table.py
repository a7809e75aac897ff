"""Lists the formats and detects a file's. No code outside this package names a format, unless the user did."""

import copyreg
from collections.abc import Iterable
from pathlib import Path

from tagkit import limits
from tagkit.errors import DataError, LimitError, UsageError, choose_from
from tagkit.formats.arrow import ARROW_FILE, ARROW_STREAM, PARQUET, Tables
from tagkit.formats.base import Format
from tagkit.formats.columns import Columns
from tagkit.formats.conllu import Conllu, ConlluPlus
from tagkit.formats.crfsuite import Crfsuite
from tagkit.formats.dialects.shared_tasks import Conll2009, Conll2012, Germeval, Hipe, UniversalNer
from tagkit.formats.dialects.vertical import Vertical
from tagkit.formats.dialects.webanno import WebannoTsv
from tagkit.formats.jsonl import JsonLines
from tagkit.formats.layout import Layout
from tagkit.formats.lines import Raw, SpacedTokens, TaggedWords
from tagkit.formats.list_sheet import ListSheet
from tagkit.formats.opening import Opening
from tagkit.formats.parallel import Parallel
from tagkit.formats.segmented import Segmented
from tagkit.formats.sheet import Sheet
from tagkit.formats.spans.brat import Brat
from tagkit.formats.spans.doccano import Doccano, Prodigy, Spacy
from tagkit.formats.spans.inline_xml import InlineXml
from tagkit.formats.spans.label_studio import LabelStudio
from tagkit.formats.spans.pubtator import Pubtator
from tagkit.formats.spans.running import RunningText
from tagkit.formats.spans.sgml import Sgml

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
    SpacedTokens(),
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
    """Return the format with this name, or raise `UsageError`."""
    if name not in FORMATS:
        raise UsageError(f"there is no format called {name!r}", choose_from(name, FORMATS))
    return FORMATS[name]


for _form in _TABLE:  # a format is pickled as its name, so that each process has one object for it
    copyreg.pickle(type(_form), lambda form: (format_named, (form.name,)))


def find_layout(opening: Opening) -> Layout:
    """Return a file's layout, detecting its format unless the user or the model fixes that."""
    known = _known_format(opening)
    layout = known.layout(opening) if known else _detect_layout(opening)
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
    """Return the inputs, and the files that are read along with them."""
    named = list(sources)
    return [*named, *(file for source in named for form in _TABLE for file in form.related_files(Path(source)))]


def _known_format(opening: Opening) -> Format | None:
    options, like = opening.options, opening.need.like
    if options.format:
        return format_named(options.format)
    if like and FORMATS[like.format].has_own_features and opening.need.wanted != "predictions":
        return FORMATS[like.format]
    return None


def _detect_layout(opening: Opening) -> Layout:
    """Detect the layout. Every format sees the first line before any sees more, so that a pipe is answered early."""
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
