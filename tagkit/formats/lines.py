"""Reads and writes the formats with one sentence a line: word/TAG, text split on spaces, and raw text."""

import logging
import string
from collections import Counter
from collections.abc import Sequence

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.excerpts import column_of
from tagkit.corpus.schema import Schema
from tagkit.errors import DataError, quote
from tagkit.formats.base import LABEL, WORD, Block, Export, Format, Tagged, with_empty_lines
from tagkit.formats.fitting import between_spaces
from tagkit.formats.layout import Layout, LineRuns, smaller
from tagkit.formats.losses import Losses
from tagkit.formats.opening import FIELD, NumberedLine, Opening
from tagkit.formats.prediction import Prediction
from tagkit.formats.rows import Rows
from tagkit.formats.splicing import column_text
from tagkit.runtime.arrays import Int64s, offsets_of, owners_of
from tagkit.runtime.text_stream import numbered_lines
from tagkit.text.passages import Passages
from tagkit.text.splitting import Rules
from tagkit.text.texts import Texts

log = logging.getLogger("tagkit")

_LINE_ENDINGS = (" ", "\n")
_LETTERS = string.ascii_letters.encode() + b" " + bytes(range(0x80, 0xC0))  # with the later bytes of any character
BYTES_PER_WORD = 6
MOST_TOKENS = 600_000  # in a chunk of raw text, roughly


class TaggedWords(Format):
    """Reads and writes lines of items such as word/TAG, where `sign` separates the word from its tag."""

    is_writable = has_sentence_lines = True

    def __init__(self, name: str, sign: str, sign_name: str) -> None:
        self.name, self._sign, self._sign_name = name, sign, sign_name

    def recognise_line(self, opening: Opening, text: str) -> Layout | None:
        return self.layout(opening) if opening.is_free and self._looks_tagged([text], least=3) else None

    def recognise(self, opening: Opening) -> Layout | None:
        fits = opening.is_free and self._looks_tagged([text for _, text in opening.plain], least=2)
        return self.layout(opening) if fits else None

    def layout(self, opening: Opening) -> Layout:
        return Layout(self.name, width=2, word=0, label=1)

    def parse(self, line: int, data: bytes, layout: Layout, schema: Schema, source: str) -> Block:
        rows, filled = Rows(schema, source), []
        for number, text in numbered_lines(line, data):
            words, labels = [], []
            for item in FIELD.findall(text):
                word, _, label = item.rpartition(self._sign)
                if not (word and label):
                    remedy = f"Write every token as word{self._sign}TAG. For text with no tags, pass --format text."
                    raise DataError(
                        f"{quote(item)} is not a word, {self._sign_name} and a tag", remedy, f"{source}:{number}"
                    )
                words.append(word)
                labels.append(label)
            rows.add_sentence([words, labels], number)
            filled.append(bool(words))
        return Block(rows.corpus(), filled=filled)

    def relabelled(self, block: Block, labels: Column | None, losses: Losses) -> bytes:
        corpus = block.corpus
        cells = {WORD: corpus.columns[0], LABEL: labels or corpus.columns[1]}
        return with_empty_lines(self.write(Export(corpus, cells, losses)), block.filled)

    def kept_columns(self, schema: Schema, carried: Sequence[int]) -> list[int]:
        return [schema.word, *schema.label]

    def write(self, export: Export) -> bytes:
        if LABEL not in export.cells or WORD not in export.cells:
            raise DataError(
                f"there are no labels to write as word{self._sign}TAG", "Use --to text.", export.corpus.name
            )
        export.losses.columns |= set(export.cells) - {WORD, LABEL}
        words, labels = (between_spaces(export.cells[name], export.losses) for name in (WORD, LABEL))
        export.refuse(labels, lambda cell: self._sign in cell, f"cannot be the tag in word{self._sign}TAG")
        return column_text([words, labels], export.corpus.starts, self._sign, _LINE_ENDINGS)

    def tagged(self, block: Block, prediction: Prediction, losses: Losses) -> Tagged:
        if block.corpus.schema.format != self.name:
            return super().tagged(block, prediction, losses)
        losses.items["old tag"] += block.corpus.tokens
        return self.relabelled(block, prediction.labels(), losses)

    def _looks_tagged(self, texts: list[str], least: int) -> bool:
        """Return whether nearly all items are a word and a tag, and some line has at least `least` items."""
        lines = [FIELD.findall(text) for text in texts]
        if any("\t" in text.strip() for text in texts) or max(map(len, lines)) < least:
            return False
        items = [item.rpartition(self._sign) for line in lines for item in line]
        # One slip in a long head should get its own message, not turn the file into columns.
        return sum(not (word and label) for word, _, label in items) <= len(items) // 10


class SpacedTokens(Format):
    """Reads and writes unlabelled text whose tokens are already separated by spaces."""

    name = "text"
    is_writable = has_sentence_lines = True
    holds_labels = False

    def recognise_line(self, opening: Opening, text: str) -> Layout | None:
        like = opening.need.like
        fits = opening.is_free and like and opening.is_prose(text, least=max(like.width + 2, 5))
        return self._announce_layout(opening) if fits else None

    def recognise(self, opening: Opening) -> Layout | None:
        if not (opening.is_free and opening.need.is_text and opening.need.words_suffice):
            return None
        rows = opening.plain
        if opening.need.reads_text and _is_unspaced_text(rows, opening):
            return self._announce_layout(opening)
        if len(rows) == 1 and opening.stream.path:  # it may be a title; a pipe cannot be asked for more without waiting
            below = opening.filled_lines(20)[1:]
            if below and all(opening.is_prose(text, least=3) for _, text in below[:1]):
                rows = below
        return self._announce_layout(opening) if _is_running_text(rows, opening) else None

    def layout(self, opening: Opening) -> Layout:
        return Layout(self.name, word=0)

    def tokens_in(self, texts: Texts, layout: Layout) -> Int64s:
        """Return the tokens [T, 2] of all the lines."""
        codes = texts.codes
        is_filled = (codes != ord(" ")) & (codes != ord("\t")) & (codes != ord("\n"))
        return np.flatnonzero(is_filled != np.append(False, is_filled[:-1])).reshape(-1, 2)

    def parse(self, line: int, data: bytes, layout: Layout, schema: Schema, source: str) -> Block:
        texts = Texts.of(data.decode().split("\n")[:-1])
        passages = Passages.of_lines(texts, self.tokens_in(texts, layout))
        lengths, lines = np.diff(passages.firsts), owners_of(passages.firsts) + np.int64(line)
        words = column_of(texts.codes, passages.offsets)
        corpus = Corpus([words], offsets_of(lengths[lengths > 0]), schema, lines, [(source, 0)])
        return Block(corpus, passages=passages, filled=(lengths > 0).tolist())

    def kept_columns(self, schema: Schema, carried: Sequence[int]) -> list[int]:
        return [schema.word]

    def write(self, export: Export) -> bytes:
        export.losses.columns |= set(export.cells) - {WORD}
        return column_text(
            [between_spaces(export.corpus.words, export.losses)], export.corpus.starts, "", _LINE_ENDINGS
        )

    def _announce_layout(self, opening: Opening) -> Layout:
        """Log how the lines will be split and return that layout, which is raw text if the model can split it."""
        if opening.source.lower().endswith((".csv", ".tsv", ".xlsx")):
            log.warning("%s: this is not read as a table; to tag a column of texts, pass --text COL", opening.source)
        if opening.need.reads_text:
            log.info("%s: reading one sentence a line (--format document reads paragraphs)", opening.source)
            return Raw().layout(opening)
        log.info(
            "%s: reading one sentence a line, split on spaces (--format raw also splits punctuation)", opening.source
        )
        return self.layout(opening)


class Raw(SpacedTokens):
    """Reads a sentence a line and splits it with the tokeniser. It is never detected from a file's content."""

    name = "raw"
    is_writable = False
    converted_to = "text"

    def recognise_line(self, opening: Opening, text: str) -> None:
        return None

    def recognise(self, opening: Opening) -> None:
        return None

    def layout(self, opening: Opening) -> Layout:
        return opening.text_layout(self.name, Rules())

    def chunks(self, pieces: LineRuns, layout: Layout, source: str) -> LineRuns:
        """Yield smaller chunks where nearly every byte may be a token, so that memory depends little on the text."""
        by_letters = layout.rules is not None and layout.rules.has_characters
        for line, data in pieces:
            signs = len(data) if by_letters else len(data.translate(None, _LETTERS)) + len(data) // BYTES_PER_WORD
            yield from smaller([(line, data)], len(data) // (signs // MOST_TOKENS + 1))

    def tokens_in(self, texts: Texts, layout: Layout) -> Int64s:
        return (layout.splitter or layout.rules or Rules()).tokens_in(texts)


def _is_unspaced_text(rows: list[NumberedLine], opening: Opening) -> bool:
    """Return whether the rows look like a script without spaces, where a whole sentence looks like one token."""
    like = opening.need.like
    longest = 3 if like and like.splitting and like.splitting.has_characters else 30
    firsts = [FIELD.findall(text)[0] for _, text in rows if "\t" not in text]
    return len(firsts) == len(rows) and any(len(word) > longest and not word.isascii() for word in firsts)


def _is_running_text(rows: list[NumberedLine], opening: Opening) -> bool:
    """Return whether the rows look like sentences, and not like the columns that the model was trained on."""
    need, lines = opening.need, [FIELD.findall(text) for _, text in rows]
    if need.like is None or any("\t" in text.strip() for _, text in rows):
        return False
    if sum(line[-1] in need.labels and line[-1][0].isalnum() for line in lines) * 2 >= len(lines):
        return False
    widths = Counter(map(len, lines))
    usual, share = widths.most_common(1)[0]
    # Rows of a column file share a width; a few sentences may do so by chance, but then it is a wide one.
    uneven = share * 2 <= len(lines) or (len(lines) < 3 and usual > 1) or usual > 12
    return max(widths) > need.like.width and (uneven or all(opening.is_prose(text, least=5) for _, text in rows))
