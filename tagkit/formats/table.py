"""Holds the table of formats. No code outside this package asks for a format by its name, unless the user did.

Importing them all would take a fifth of a short run, so each is imported only when a file might be in it.
"""

import copyreg
from collections.abc import Iterable, Iterator
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from tagkit import limits
from tagkit.errors import DataError, LimitError, UsageError, choose_from
from tagkit.formats.base import Format
from tagkit.formats.layout import Layout
from tagkit.formats.opening import NumberedLine, Opening

JSON, MARKUP, COLUMNS = "{[", "<", "\t #"  # signs
ANY_TEXT = None
NOT_BY_TEXT = ""
NEVER = "\0"  # which no text holds
TEXT_TABLE = "table"
SPANS = "spans"  # what `tag --to` calls a table of them, which is never read
COMPANION_SUFFIXES = (".ann", ".in", ".out")  # of the files that are read along with others


class Entry(NamedTuple):
    """Says where a format is defined, and what a file's opening lines must hold for it to be asked about them."""

    home: str  # a module of this package, and a class in it
    signs: str | None  # characters of which the lines must hold at least one
    arguments: tuple[object, ...] = ()


# They are asked to recognise a file in this order, so those with the surest signs come first.
_TABLE = {
    "parallel": Entry("parallel.Parallel", NOT_BY_TEXT),
    "brat": Entry("spans.brat.Brat", NOT_BY_TEXT),
    "parquet": Entry("arrow.Parquet", NOT_BY_TEXT),
    "arrow": Entry("arrow.Arrow", NOT_BY_TEXT),
    "label-studio": Entry("spans.label_studio.LabelStudio", JSON),
    "prodigy": Entry("spans.doccano.Prodigy", JSON),
    "doccano": Entry("spans.doccano.Doccano", JSON),
    "spacy": Entry("spans.doccano.Spacy", JSON),
    "records": Entry("spans.any_records.AnyRecords", JSON),
    "json": Entry("json_lists.JsonLists", JSON),
    "jsonl": Entry("jsonl.JsonLines", JSON),
    "rasa": Entry("spans.rasa.Rasa", ":"),
    "hipe": Entry("dialects.shared_tasks.Hipe", COLUMNS),
    "conllu-plus": Entry("conllu.ConlluPlus", "#"),
    "conllu": Entry("conllu.Conllu", "\t"),
    "webanno": Entry("dialects.webanno.WebannoTsv", "#"),
    "conll2012": Entry("dialects.shared_tasks.Conll2012", "#"),
    "conll2009": Entry("dialects.shared_tasks.Conll2009", COLUMNS),
    "germeval": Entry("dialects.shared_tasks.Germeval", "#"),
    "universal-ner": Entry("dialects.shared_tasks.UniversalNer", "#"),
    "pubtator": Entry("spans.pubtator.Pubtator", "|"),
    "xmi": Entry("spans.xmi.Xmi", MARKUP),
    "sgml": Entry("spans.sgml.Sgml", MARKUP),
    "vertical": Entry("dialects.vertical.Vertical", MARKUP),
    "xml": Entry("spans.inline_xml.InlineXml", MARKUP),
    "segmented": Entry("segmented.Segmented", ANY_TEXT),
    "crfsuite": Entry("crfsuite.Crfsuite", "="),
    "slash": Entry("lines.TaggedWords", "/", ("slash", "/", "a slash")),
    "underscore": Entry("lines.TaggedWords", "_", ("underscore", "_", "an underscore")),
    "sentence-rows": Entry("list_sheet.ListSheet", "\t,;"),
    "csv": Entry("sheet.Sheet", ANY_TEXT, ("csv", ",;\t")),
    "tsv": Entry("sheet.Sheet", ANY_TEXT, ("tsv", "\t")),
    "brackets": Entry("spans.brackets.Brackets", "[<"),
    "text": Entry("lines.SpacedTokens", ANY_TEXT),
    "raw": Entry("lines.Raw", NOT_BY_TEXT),
    "document": Entry("spans.running.RunningText", NOT_BY_TEXT),
    TEXT_TABLE: Entry("text_tables.texts.TextTable", NEVER),
    "columns": Entry("columns.Columns", ANY_TEXT),
}
FORMAT_NAMES = tuple(_TABLE)
# Those that can be written from any corpus; those of them that hold labels; and those whose text is just its tokens.
OF_TOKENS = ("columns", "conllu", "csv", "jsonl", "slash", "text", "tsv", "underscore")
WRITABLE = tuple(sorted([*OF_TOKENS, "brat", "doccano", "label-studio", "prodigy", "segmented"]))
LABELLED = tuple(name for name in WRITABLE if name != "text")


class _Formats(dict[str, Format]):
    """Has one object for each format, which is made when it is first asked for."""

    def __missing__(self, name: str) -> Format:
        module, _, kind = _TABLE[name].home.rpartition(".")
        form: Format = getattr(import_module(f"tagkit.formats.{module}"), kind)(*_TABLE[name].arguments)
        copyreg.pickle(type(form), lambda each: (format_named, (each.name,)))
        return self.setdefault(name, form)


FORMATS = _Formats()


def format_named(name: str) -> Format:
    """Return the format with this name, or raise `UsageError`."""
    if name not in FORMATS and name not in _TABLE:
        raise UsageError(f"there is no format called {name!r}", choose_from(name, FORMAT_NAMES))
    return FORMATS[name]


def find_layout(opening: Opening) -> Layout:
    """Return a file's layout, detecting its format unless the user or the model fixes that."""
    known = _known_format(opening)
    layout = known.layout(opening) if known else _detect_layout(opening)
    if opening.stream.table and FORMATS[layout.format].is_lines:
        raise DataError("this is a Parquet or Arrow file, not text", "Drop --format.", opening.source)
    if opening.options.characters and not known and not FORMATS[layout.format].has_text:
        layout = FORMATS["raw"].layout(opening)
    if layout.width > limits.COLUMNS:
        cause = f"{layout.width:,} columns is past the limit of {limits.COLUMNS:,}"
        raise LimitError(
            cause,
            "For one sentence a line, pass --format raw or text.",
            opening.where(opening.rows[0]) if opening.rows else opening.source,
        )
    return layout


def files_read(sources: Iterable[str]) -> list[str | Path]:
    """Return the inputs, and the files that are read along with them."""
    named = list(sources)
    paths = filter(_may_have_companions, map(Path, named))
    return [*named, *(file for path in paths for form in _not_known_by_text() for file in form.related_files(path))]


def _known_format(opening: Opening) -> Format | None:
    options, like = opening.options, opening.need.like
    if options.format:
        return format_named(options.format)
    if like and FORMATS[like.format].has_own_features and opening.need.wanted != "predictions":
        return FORMATS[like.format]
    return None


def _detect_layout(opening: Opening) -> Layout:
    """Detect the layout. Every format sees the first line before any sees more, so that a pipe is answered early."""
    location = opening.stream.location
    if (location and _may_have_companions(location)) or opening.need.gold_file or opening.first is None:
        for form in _not_known_by_text():
            if layout := form.recognise_source(opening):
                return layout
    if location and location.is_dir():
        remedy = "Name the files in it. Only a folder of brat pairs, or one with seq.in, is read as a corpus."
        raise DataError("this is a folder", remedy, opening.source)
    if opening.first:
        for form in _with_signs_in([opening.first]):
            if layout := form.recognise_line(opening, opening.first[1]):
                return layout
    if opening.options.characters:
        return FORMATS["raw"].layout(opening)
    if opening.plain and _may_be_sentences(opening) and (layout := FORMATS["parallel"].recognise(opening)):
        return layout
    if opening.plain and _may_list_spans(opening) and (layout := FORMATS["records"].recognise(opening)):
        return layout
    if opening.plain:
        can_look_further = opening.stream.path or not opening.need.is_text
        for form in _with_signs_in([*opening.rows, *(opening.filled_lines() if can_look_further else ())]):
            if layout := form.recognise(opening):
                return layout
    return Layout("columns")


def _may_be_sentences(opening: Opening) -> bool:
    """Return whether a file that is wanted for its labels may have a sentence a line, and its labels elsewhere."""
    if opening.need.wanted != "labels" or not (opening.is_free and opening.stream.path):
        return False
    texts = [text for _, text in opening.head]
    if "\t" in "".join(texts):
        return "\n\n" not in "\n".join(texts).strip() and len({text.count("\t") for _, text in opening.plain}) > 1
    widths = {text.count(" ") for text in texts if text}
    are_columns = len(widths) == 1 and "" in texts
    return max(widths) > 1 and not are_columns


def _may_list_spans(opening: Opening) -> bool:
    """Return whether a file may be a sheet with the offsets of spans in columns of their own."""
    if opening.need.is_text:
        return False
    headers = [text.lower() for _, text in opening.plain[:5]]
    return any(("start" in text or "begin" in text) and ("end" in text or "length" in text) for text in headers)


def _may_have_companions(path: Path) -> bool:
    return path.suffix in COMPANION_SUFFIXES or path.is_dir()


def _not_known_by_text() -> Iterator[Format]:
    return (FORMATS[name] for name, entry in _TABLE.items() if entry.signs == NOT_BY_TEXT)


def _with_signs_in(lines: list[NumberedLine]) -> Iterator[Format]:
    """Yield, in the table's order, the formats that these lines could be in."""
    text = "".join(line for _, line in lines)
    for name, entry in _TABLE.items():
        if entry.signs is ANY_TEXT or any(sign in text for sign in entry.signs):
            yield FORMATS[name]
