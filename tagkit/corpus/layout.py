"""How a file is to be read: what the user asked for, and what was found."""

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
WORD_NAMES = ("form", "word", "token", "words", "tokens", "text", "char", "character", "wort", "mot", "palabra")
LABEL_NAMES = ("label", "labels", "tag", "tags", "ner_tags", "ner_tag", "ner", "entity", "bio", "iob", "gold")
OTHER_NAMES = ("pos", "upos", "xpos", "pos_tag", "pos_tags", "chunk", "chunk_tags", "lemma", "class", "predicted")
PREDICTED = "predicted"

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
        word = next((names.index(name) for name in WORD_NAMES if name in names), 0)
        if options.word is not None:
            word = self.column(options.word, "--word", source)
        if options.label is not None:
            spec = str(options.label)
            label = [self.column(part, "--label", source) for part in ([spec] if spec in names else spec.split("+"))]
        elif self.format == "conllu":
            label = [names.index("upos")]
        else:
            named = [names.index(name) for name in LABEL_NAMES if name in names]
            label = [column for column in (*named, self.width - 1) if column != word][:1]
        if word in label or len(set(label)) < len(label):
            raise UsageError("the word and the label must be different columns", "Check --word and --label.", source)
        return Schema(self.width, word, tuple(label), self.names, self.format, self.separator)

    def column(self, spec: str | int, flag: str, source: str) -> int:
        text, names = str(spec).strip().lower(), [name.lower() for name in self.names]
        if text in names:
            return names.index(text)
        if not (text.removeprefix("-").isdecimal() and len(text) < 10):
            remedy = choose_from(text, self.names) if names else "Its columns have no names; count them from 0."
            raise DataError(f"{flag} {spec}: no column has that name", remedy, source)
        if not -self.width <= int(text) < self.width:
            cause = f"{flag} {spec}: the file has only {count(self.width, 'column')}"
            raise DataError(cause, "Columns count from 0.", source)
        return int(text) % self.width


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
