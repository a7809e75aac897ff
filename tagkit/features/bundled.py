"""Finds a template by file or by name, and builds the default one."""

import logging
import os
from pathlib import Path

from tagkit.corpus.corpus import Corpus, Schema
from tagkit.corpus.stream import read_text
from tagkit.errors import DataError, UsageError, choose_from
from tagkit.features.dialects import attribute_template, parse_template
from tagkit.features.lexicons import read_lexicon
from tagkit.features.template import Template
from tagkit.features.wapiti import is_pattern_file
from tagkit.runtime.files import FileName, is_model

log = logging.getLogger("tagkit")

_PACKAGE = Path(__file__).parents[1]
FOLDER = _PACKAGE / "templates" if (_PACKAGE / "templates").is_dir() else _PACKAGE.parent / "templates"

SMALL_TOKENS = 50_000
FEW_LABELS = 64  # with more, even a small corpus is slow to train on

_SMALL_CORPUS = """
# In a small corpus many words are new, so their pieces matter more.
Ugram2:%lower.ngrams[0,word,2]
Ugram4:%lower.ngrams[0,word,4]
Uend1-1:%lower.suffix[-1,word,1]
Uend2-1:%lower.suffix[-1,word,2]
Uend1+1:%lower.suffix[1,word,1]
Uend2+1:%lower.suffix[1,word,2]
Useen,end2:%lower.labels[0,word]|%lower.suffix[0,word,2]
Useen,end3:%lower.labels[0,word]|%lower.suffix[0,word,3]
Ushape,end:%shape[0,word]|%lower.suffix[0,word,2]
Uend,seen-1:%lower.suffix[0,word,2]|%lower.labels[-1,word]
Uend,seen+1:%lower.suffix[0,word,2]|%lower.labels[1,word]
"""

# What the default template adds for each extra column, whose number replaces the @.
_EXTRA_COLUMN = """\
U@c-2:%x[-2,@]
U@c-1:%x[-1,@]
U@c0:%x[0,@]
U@c+1:%x[1,@]
U@c+2:%x[2,@]
U@cc-2:%x[-2,@] %x[-1,@]
U@cc-1:%x[-1,@] %x[0,@]
U@cc0:%x[0,@] %x[1,@]
U@cc+1:%x[1,@] %x[2,@]
U@ccc-2:%x[-2,@] %x[-1,@] %x[0,@]
U@ccc-1:%x[-1,@] %x[0,@] %x[1,@]
U@ccc0:%x[0,@] %x[1,@] %x[2,@]
U@wc:%lower[0,word] %x[0,@]
U@wc-1:%lower[0,word] %x[-1,@]
U@wc+1:%lower[0,word] %x[1,@]
U@cw-1:%x[0,@] %lower[-1,word]
U@cw+1:%x[0,@] %lower[1,word]
"""


def bundled_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.template"))


def template_path(name: FileName) -> Path:
    if Path(name).exists() and not Path(name).is_dir() and not is_model(name):  # a model may well be called pos
        return Path(name)
    if os.fspath(name) not in bundled_names():
        remedy = "Give a file or a bundled template. " + choose_from(os.fspath(name), bundled_names())
        raise DataError("there is no such template", remedy, os.fspath(name))
    return FOLDER / f"{name}.template"


def load_template(name: FileName, schema: Schema, encoding: str | None = None) -> Template:
    if schema.format == "crfsuite":
        raise UsageError("CRFsuite's format holds its own features, so it takes no template", "Drop -t.")
    path = template_path(name)
    try:
        text = read_text(path)
    except DataError:
        if encoding is None:
            raise
        text = read_text(path, encoding)  # an old template is often in the encoding of its data
    dialect = "wapiti" if is_pattern_file(text) else "tagkit"
    template = parse_template(
        text, os.fspath(name), schema, lambda kind, file: read_lexicon(kind, path.parent / file), dialect
    )
    if schema.format == "conllu" and 0 in template.columns:
        log.warning("%s: column 0 of CoNLL-U is the token's number; the word is column 1, or `word`", name)
    return template


def default_template(corpus: Corpus) -> Template:
    """Features of the word, and of each column between it and the label."""
    if corpus.attributes:
        return attribute_template()
    text = read_text(FOLDER / "default.template")
    if corpus.tokens < SMALL_TOKENS and (not corpus.schema.label or len(corpus.labels.values) <= FEW_LABELS):
        text += _SMALL_CORPUS
    for column in corpus.schema.extras:
        text += f"\n# Column {column}\n" + _EXTRA_COLUMN.replace("@", str(column))
    return parse_template(text, "the default template", corpus.schema)
