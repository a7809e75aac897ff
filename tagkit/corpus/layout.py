"""How a file is to be read: what the user asked for, and what was found."""

import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from tagkit import limits
from tagkit.corpus.corpus import Column, Corpus, Schema
from tagkit.errors import DataError, LimitError, UsageError, choose_from, count

FORMATS = ("columns", "conllu", "csv", "tsv", "jsonl", "slash", "text", "raw", "crfsuite")
SEPARATORS = {"tab": "\t", "space": " ", "comma": ",", "semicolon": ";"}
CONLLU_NAMES = ("id", "form", "lemma", "upos", "xpos", "feats", "head", "deprel", "deps", "misc")

# What headers and JSON keys call things, in lower case and in order of preference.
WORD_NAMES: tuple[str, ...] = (
    "form",
    "word",
    "token",
    "words",
    "tokens",
    "text",
    "char",
    "character",
    "wort",
    "mot",
    "palabra",
)
WORD_NAMES += ("palavra", "parola", "woord", "слово")
LABEL_NAMES: tuple[str, ...] = (
    "label",
    "labels",
    "tag",
    "tags",
    "ner_tags",
    "ner_tag",
    "ner",
    "entity",
    "bio",
    "iob",
    "gold",
)
LABEL_NAMES += ("étiquette", "etiqueta", "etichetta", "entität", "entité", "entidad", "метка", "тег")
OTHER_NAMES = ("pos", "upos", "xpos", "pos_tag", "pos_tags", "chunk", "chunk_tags", "lemma", "class", "predicted")
PREDICTED = "predicted"
_NOT_CONTENT = {"id", "nr", "no", "number", "index", "start", "end", "offset", "count", "sentence", "satz"}

Pieces = Iterator[tuple[int, bytes]]  # whole lines, and the number of the first


@dataclass(frozen=True)
class ReadOptions:
    """Overrides for what is otherwise detected."""

    format: str | None = None
    encoding: str | None = None
    word: str | int | None = None
    label: str | int | None = None
    separator: str | None = None
    header: bool | None = None
    sentence: str | int | None = None  # a spreadsheet's sentence-number column
    characters: bool = False  # split raw text into characters, not words

    def __post_init__(self) -> None:
        if self.format is not None and self.format not in FORMATS:
            raise UsageError(f"there is no format called {self.format!r}", choose_from(self.format, FORMATS))
        for name, sign in SEPARATORS.items():
            if self.separator == sign:
                object.__setattr__(self, "separator", name)
        if self.separator is not None and self.separator not in SEPARATORS:
            raise UsageError(f"no separator is called {self.separator!r}", choose_from(self.separator, SEPARATORS))


@dataclass(frozen=True)
class Expectation:
    """What a model was trained on, when reading text for it to tag."""

    schema: Schema
    labels: frozenset[str]
    words_suffice: bool


@dataclass(frozen=True)
class Layout:
    format: str
    separator: str = "\t"  # a space stands for any run of spaces and tabs
    width: int = 1  # without any sentence-number column
    names: tuple[str, ...] = ()
    preamble: int = 0  # lines before the data: a title, a header
    sentence: int | None = None
    quoted: bool = True  # whether a table's cells may be in quotes
    characters: bool = False

    def schema(self, options: ReadOptions, source: str) -> Schema:
        """Settle which columns are the word and the label."""
        names = [name.lower() for name in self.names]
        word = (*_named(self.names, WORD_NAMES), 0)[0]
        if options.word is not None:
            word = self.column(options.word, "--word", source)
        if options.label is not None:
            spec = str(options.label)
            label = [self.column(part, "--label", source) for part in ([spec] if spec in names else spec.split("+"))]
        elif self.format == "conllu":
            label = [names.index("upos")]
        else:
            named = _named(self.names, LABEL_NAMES)
            label = [column for column in (*named, self.width - 1) if column != word][:1]
        if word in label or len(set(label)) < len(label):
            raise UsageError("the word and the label must be different columns", "Check --word and --label.", source)
        return Schema(self.width, word, tuple(label), self.names, self.format, self.separator)

    def column(self, spec: str | int, flag: str, source: str) -> int:
        """A number counts the file's columns as a user sees them, with any column of sentence numbers."""
        text, names = str(spec).strip().lower(), [name.lower() for name in self.names]
        if text in names:
            return names.index(text)
        if not (text.removeprefix("-").isdecimal() and len(text) < 10):
            remedy = choose_from(text, self.names) if names else "Count columns from 0, or pass --header."
            raise DataError(f"{flag} {spec}: no column has that name", remedy, source)
        width = self.width + (self.sentence is not None)
        if not -width <= int(text) < width:
            raise DataError(
                f"{flag} {spec}: the file has only {count(width, 'column')}", "Columns count from 0.", source
            )
        if (number := int(text) % width) == self.sentence:
            raise DataError(f"{flag} {spec}: that column numbers the sentences", "Columns count from 0.", source)
        return number - (self.sentence is not None and number > self.sentence)


def meaning_of(name: str) -> str:
    """A header's cell in lower case; or, for a phrase such as "NER Label", its first word that is a known name."""
    words = re.findall(r"\w+", name.lower()) if " " in name else []
    known = [word for word in words if word in (*WORD_NAMES, *LABEL_NAMES, *OTHER_NAMES)]
    return known[0] if known and len(words) < 4 and not _NOT_CONTENT & set(words) else name.lower()


def _named(names: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """The columns with these names, best first."""
    spellings = [name.lower() for name in names], list(map(meaning_of, names))
    return [spelled.index(name) for spelled in spellings for name in wanted if name in spelled]


@dataclass
class Block(ABC):
    """Some whole sentences of a file, and what it takes to write them back with labels."""

    corpus: Corpus
    skipped: Counter[str] = field(default_factory=Counter, kw_only=True)  # lines that are not tokens, by kind

    def __post_init__(self) -> None:
        starts = self.corpus.starts
        if starts[-1] > limits.SENTENCE_TOKENS:
            lengths = starts[1:] - starts[:-1]
            if lengths.max() > limits.SENTENCE_TOKENS:
                raise too_long(self.corpus.where(int(starts[lengths.argmax()])))

    @abstractmethod
    def tagged(self, labels: Sequence[Column]) -> bytes:
        """The block in its own format with predicted labels, which come in several parts if they were joined."""

    def relabelled(self, labels: Column) -> bytes | None:
        """The block with its label column replaced and all else kept, where the format can do that."""
        return None


def too_long(where: str) -> LimitError:
    return LimitError(
        f"this sentence passes the limit of {limits.SENTENCE_TOKENS:,} tokens or {limits.SENTENCE_BYTES >> 20} MB",
        "Put a blank line between sentences; for text with one sentence a line, pass --format text.",
        where,
    )


def numbered_lines(first: int, data: bytes) -> Iterator[tuple[int, str]]:
    return enumerate(data.decode().split("\n")[:-1], first)
