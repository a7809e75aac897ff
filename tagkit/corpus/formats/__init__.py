"""The table of formats. No code outside this package asks for a format by its name, unless the user did."""

from tagkit import limits
from tagkit.corpus.formats.base import Format
from tagkit.corpus.formats.columns import Columns
from tagkit.corpus.formats.conllu import Conllu
from tagkit.corpus.formats.crfsuite import Crfsuite
from tagkit.corpus.formats.jsonl import JsonLines
from tagkit.corpus.formats.lines import Raw, TaggedWords, Text
from tagkit.corpus.formats.list_sheet import ListSheet
from tagkit.corpus.formats.opening import Opening
from tagkit.corpus.formats.sheet import Sheet
from tagkit.corpus.layout import Layout
from tagkit.errors import LimitError, UsageError, choose_from

# They are asked to recognise a file in this order, so those with the surest signs come first.
_TABLE: tuple[Format, ...] = (
    JsonLines(),
    Conllu(),
    Crfsuite(),
    TaggedWords("slash", "/", "a slash"),
    ListSheet(),
    Sheet("csv", ",;\t"),
    Sheet("tsv", "\t"),
    Text(),
    Raw(),
    Columns(),
)
FORMATS = {form.name: form for form in _TABLE}
WRITABLE = tuple(sorted(name for name, form in FORMATS.items() if form.is_writable))
LABELLED = tuple(name for name in WRITABLE if FORMATS[name].holds_labels)
DEFAULT = FORMATS[Columns.name]


def format_named(name: str) -> Format:
    if name not in FORMATS:
        raise UsageError(f"there is no format called {name!r}", choose_from(name, FORMATS))
    return FORMATS[name]


def find_layout(opening: Opening) -> Layout:
    known = _known_format(opening)
    layout = known.layout(opening) if known else _recognised(opening)
    if layout.width > limits.COLUMNS:
        cause = f"{layout.width:,} columns is past the limit of {limits.COLUMNS:,}"
        raise LimitError(cause, "For one sentence a line, pass --format text or raw.", opening.where(opening.rows[0]))
    return layout


def _known_format(opening: Opening) -> Format | None:
    options, like = opening.options, opening.need.like
    if options.format:
        return format_named(options.format)
    if options.characters:
        return FORMATS[Raw.name]
    if like and FORMATS[like.format].has_own_features and opening.need.wanted != "predictions":
        return FORMATS[like.format]
    return None


def _recognised(opening: Opening) -> Layout:
    """Every format sees the first line before any sees more, so that a pipe is answered as soon as it can be."""
    for form in _TABLE:
        if opening.first and (layout := form.recognise_line(opening, opening.first[1])):
            return layout
    for form in _TABLE:
        if opening.plain and (layout := form.recognise(opening)):
            return layout
    return Layout(DEFAULT.name)
