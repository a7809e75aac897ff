"""Finds a template by its file or by a bundled one's name."""

import os
from dataclasses import replace
from pathlib import Path

from tagkit.corpus.schema import Schema
from tagkit.errors import DataError, choose_from
from tagkit.features.dialects import parse_template
from tagkit.features.lexicons import Lexicon, read_lexicon
from tagkit.features.template import Template
from tagkit.features.wapiti import is_pattern_file
from tagkit.runtime.files import FileName, is_model
from tagkit.runtime.text_stream import read_text
from tagkit.text.typography import is_typeset, plain

_PACKAGE = Path(__file__).parents[1]
FOLDER = _PACKAGE / "templates" if (_PACKAGE / "templates").is_dir() else _PACKAGE.parent / "templates"


def bundled_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.template"))


def template_path(name: FileName) -> Path:
    if Path(name).exists() and not Path(name).is_dir() and not is_model(name):  # a model may well be called pos
        return Path(name)
    if os.fspath(name) not in bundled_names():
        remedy = "Give a file or a bundled template. " + choose_from(os.fspath(name), bundled_names())
        raise DataError("there is no such template", remedy, os.fspath(name))
    return FOLDER / f"{name}.template"


def _text_of(path: FileName, fallback: str | None) -> str:
    """Read a file as UTF-8, or else in the `fallback` encoding."""
    try:
        return read_text(path)
    except DataError:
        if fallback is None:
            raise
        return read_text(path, fallback)


def holds_wapiti_patterns(name: FileName | Template | None) -> bool:
    """Return whether a file holds Wapiti patterns."""
    return bool((text := _preview(name)) and is_pattern_file(text))


def reads_typography(name: FileName | Template | None) -> bool:
    """Return whether a template looks for characters that plain typography lacks, such as curly quotation marks."""
    text = name.text if isinstance(name, Template) else _preview(name)
    return any(is_typeset(line) for line in text.splitlines() if not line.lstrip().startswith("#"))


def _preview(name: FileName | Template | None) -> str:
    """Return a template file's text. It leaves a pipe unread, and any fault to `load_template`."""
    if name is None or isinstance(name, Template) or not Path(name).is_file() or is_model(name):
        return ""
    try:
        return _text_of(name, "latin-1")
    except DataError:
        return ""


def load_template(name: FileName, schema: Schema, encoding: str | None = None) -> Template:
    """Parse a template file, or a bundled template, for data with these columns."""
    path = template_path(name)
    text = _text_of(path, encoding)  # an old template is often in the encoding of its data
    dialect = "wapiti" if is_pattern_file(text) else "tagkit"

    def lexicon(kind: str, file: str) -> Lexicon:
        found = read_lexicon(kind, path.parent / file)
        return replace(found, keys=list(map(plain, found.keys))) if schema.plain else found

    return parse_template(text, os.fspath(name), schema, lexicon, dialect)
