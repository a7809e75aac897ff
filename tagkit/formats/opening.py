"""Gives formats the first lines of a file, from which they recognise it. It reads no more than is asked for."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import chain, count, islice
from typing import Any

from tagkit.corpus.names import PREDICTED
from tagkit.formats.kernels import DOCUMENT_MARK
from tagkit.formats.layout import Layout, LineRuns, Need, ReadOptions
from tagkit.runtime.text_stream import TextStream
from tagkit.text.splitting import Rules

NumberedLine = tuple[int, str]

HEAD_LINES = 200
FIELD = re.compile(r"[^ \t]+")
_COMMENT = re.compile(r"#([^\S\t][^\t]*|\S+ ?=[^\t]*| [^\t]+\t.*=.+)")  # pasted text may have no-break spaces
_SURE_COMMENT = re.compile(r"#[^\S\t]?[\w.:-]+[^\S\t]?=.+")


class Opening:
    """Looks ahead at the start of a stream without consuming it, and holds the options it is to be read with."""

    def __init__(self, stream: TextStream, options: ReadOptions, need: Need) -> None:
        self.stream, self.options, self.need = stream, options, need
        self.source = stream.name
        self.items: Any = None  # the first values of a JSON file, once a format has parsed them
        self._rest = iter(stream)
        self._seen: list[tuple[int, bytes]] = []

    def pieces(self) -> LineRuns:
        """Return the whole file, including what was looked at. Nothing can be looked at after this."""
        seen, self._seen = self._seen, []
        return chain(seen, self._rest)

    def lines(self) -> Iterator[NumberedLine]:
        """Yield the numbered lines, starting from the first on every call."""
        for index in count():
            if index == len(self._seen):
                if (piece := next(self._rest, None)) is None:
                    return
                self._seen.append(piece)
            (number, data), start = self._seen[index], 0
            while start < len(data):
                end = data.index(b"\n", start)
                yield number, data[start:end].decode()
                number, start = number + 1, end + 1

    def filled_lines(self, most: int = HEAD_LINES) -> list[NumberedLine]:
        """Return the first `most` lines that are not blank."""
        return list(islice((line for line in self.lines() if line[1].strip(" \t")), most))

    def where(self, line: NumberedLine) -> str:
        return f"{self.source}:{line[0]}"

    @property
    def is_free(self) -> bool:
        """Return whether the format is left to be detected: the user gave neither a format nor a separator."""
        return not self.options.format and not self.options.separator

    @cached_property
    def first(self) -> NumberedLine | None:
        """Return the first line that is not blank, or None if there is none."""
        return next(iter(self.filled_lines(1)), None)

    @cached_property
    def head(self) -> list[NumberedLine]:
        """Return up to HEAD_LINES lines, not counting comments. In text to tag, stop after the first sentence."""
        head, has_tokens, budget = list[NumberedLine](), False, HEAD_LINES
        for line in islice(self.lines(), self.first[0] - 1, 100 * HEAD_LINES + self.first[0]) if self.first else ():
            text = line[1]
            blank = not text.strip(" \t") or bool(
                head and len(text) > 1 and not text.strip(",;") and _delimited(head[-1][1])
            )
            head.append(line)
            if blank and has_tokens and self.need.is_text:
                break
            has_tokens = has_tokens or (not blank and self._may_be_token(text))
            if text and not _SURE_COMMENT.fullmatch(text):
                budget -= 1
            if budget < 0:
                break
        return head

    @cached_property
    def rows(self) -> list[NumberedLine]:
        """Return the lines of the head that are neither blank nor document marks."""
        return [line for line in self.head if line[1].strip(" \t") and not _is_document_mark(line[1])]

    @cached_property
    def plain(self) -> list[NumberedLine]:
        """Return the rows that are not comments."""
        plain = [line for line in self.rows if not is_comment(line[1])]
        return plain or [line for line in self.rows if not _SURE_COMMENT.fullmatch(line[1].strip())]  # such as "# NN"

    def text_layout(self, form: str, usual: Rules, labelled: bool = False, **others: Any) -> Layout:
        """Return a layout for running text, split as the model does it, or else by the format's `usual` rules."""
        need = self.need
        rules = (need.like.splitting if need.like else None) or usual
        splitter = need.splitter
        if self.options.characters:
            rules, splitter = replace(rules, tokens="characters"), None
        if labelled:
            names = ("word", "label", PREDICTED) if need.wanted == "both" else ("word", "label")
            others = {"width": len(names), "names": names, "label": 1, "features": ()} | others
        own = {"bare": need.splitter is not None, **others.pop("own", {})}
        return Layout(form, word=0, rules=rules, splitter=splitter, own=own, **others)

    def is_prose(self, text: str, least: int) -> bool:
        """Return whether a line to tag has at least `least` words, mostly in lower case, and holds no label."""
        if not (self.need.is_text and self.need.words_suffice):
            return False
        fields = FIELD.findall(text)
        if "\t" in text or len(fields) < least or text.startswith("#") or text[-1] in ",;":
            return False
        wordlike = sum(field[-1].islower() or field[0].islower() for field in fields)
        return 2 * wordlike > len(fields) and not any(
            len(field) > 1 and field in self.need.labels for field in fields[1:]
        )

    def _may_be_token(self, text: str) -> bool:
        """Return False for what comes before the first sentence: a comment, a document mark or a title."""
        padded = len(text) > 3 and text.endswith((",", ";")) and " " not in text[-2:] and text[:-1].strip(",;")
        if self.is_prose(text, least=3):
            return False
        return not (_is_document_mark(text) or _SURE_COMMENT.fullmatch(text) or text.startswith("# newdoc") or padded)


def is_comment(text: str) -> bool:
    return bool(_COMMENT.fullmatch(text.strip()))


def _delimited(text: str) -> bool:
    return len(text) > 2 and ("," in text or ";" in text)


def _is_document_mark(text: str) -> bool:
    return re.split(r"[ \t,;]", text.strip(), maxsplit=1)[0] == DOCUMENT_MARK
