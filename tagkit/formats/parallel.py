"""Reads parallel files: one, such as seq.in, has a sentence on each line, and one beside it has their labels."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice, takewhile, zip_longest
from pathlib import Path

from tagkit.corpus.names import LABEL_NAMES
from tagkit.corpus.schema import Schema
from tagkit.corpus.spelling import USUAL
from tagkit.errors import DataError, TagkitError, count
from tagkit.formats.base import Block, Format, with_empty_lines
from tagkit.formats.fitting import between_spaces
from tagkit.formats.layout import Chunk, Layout, LineRuns
from tagkit.formats.losses import Losses
from tagkit.formats.opening import FIELD, HEAD_LINES, Opening
from tagkit.formats.prediction import Prediction
from tagkit.formats.rows import Rows
from tagkit.runtime.text_stream import Source, TextStream, numbered_lines
from tagkit.text.splitting import Rules

log = logging.getLogger("tagkit")

WORDS, LABELS = "seq.in", "seq.out"
LINES_AT_ONCE = 5000
MOST_NEIGHBOURS = 100  # files that are tried, the nearest in name first


class Parallel(Format):
    """Reads a file of sentences with its file of labels. Tagging writes only the lines of labels."""

    name = "parallel"
    is_lines = can_be_cut = False

    def related_files(self, path: Path) -> list[Path]:
        folder = path if path.is_dir() else path.parent
        fits = (path.is_dir() or path.name in (WORDS, LABELS)) and (folder / WORDS).is_file()
        return [folder / WORDS, folder / LABELS] if fits else []

    def recognise_source(self, opening: Opening) -> Layout | None:
        return self.layout(opening) if self._files(opening) else None

    def recognise(self, opening: Opening) -> Layout | None:
        files = _with_labels_beside(opening)
        return self._layout_of(files, opening) if files else None

    def layout(self, opening: Opening) -> Layout:
        files, path = self._files(opening) or _with_labels_beside(opening), opening.stream.path
        if not files and path and opening.need.is_text:
            files = [path]
        if not files:
            remedy = (
                "Name only the file of sentences. Its folder must have a file with a label for each word, line by line."
            )
            raise DataError(f"this is not {WORDS}, and no file beside it has its labels", remedy, opening.source)
        return self._layout_of(files, opening)

    def _layout_of(self, files: list[Path], opening: Opening) -> Layout:
        if len(files) > 1 and not files[1].is_file():
            if not opening.need.is_text:
                raise DataError(f"there is no {LABELS} beside it", "Put each line's labels there.", str(files[0]))
            files = files[:1]
        own = {"files": files, "encoding": opening.options.encoding}
        label = 1 if len(files) > 1 else None
        return Layout(self.name, width=len(files), word=0, label=label, rules=Rules("spaces", "lines"), own=own)

    def chunks(self, pieces: LineRuns, layout: Layout, source: str) -> Iterator[Chunk]:
        sides = zip_longest(*(_lines_of(path, layout.own["encoding"]) for path in layout.own["files"]), fillvalue="")
        line = 1
        while lines := list(islice(sides, LINES_AT_ONCE)):
            yield line, lines
            line += len(lines)

    def parse(self, line: int, data: list[tuple[str, ...]], layout: Layout, schema: Schema, source: str) -> Block:
        files = layout.own["files"]
        rows, filled = Rows(schema, str(files[0])), []
        for number, texts in enumerate(data, line):
            columns = [FIELD.findall(texts[0]), *map(_labels_in, texts[1:])]
            if len(columns[0]) != len(columns[-1]):
                words, labels = count(len(columns[0]), "word"), count(len(columns[1]), "label")
                cause = f"this line has {words}, but {files[1]}:{number} has {labels}"
                raise DataError(cause, "Give each word one label, on the same line.", f"{files[0]}:{number}")
            rows.add_sentence(columns, number)
            filled.append(bool(columns[0]))
        return Block(rows.corpus(), filled=filled)

    def tagged(self, block: Block, prediction: Prediction, losses: Losses) -> bytes:
        sentences = block.corpus.by_sentence(between_spaces(prediction.labels(), losses))
        return with_empty_lines("".join(" ".join(labels) + "\n" for labels in sentences).encode(), block.filled)

    def _files(self, opening: Opening) -> list[Path]:
        """Return the files of words and labels, or []. Predictions, in a file of any name, take the gold words."""
        need, path = opening.need, opening.stream.location
        if path and (own := self.related_files(path)):
            return own
        gold = self.related_files(need.gold_file) if need.gold_file else []
        if gold and opening.stream.path and opening.first and not need.labels.isdisjoint(opening.first[1].split()[:1]):
            return [gold[0], opening.stream.path]
        return []


def _with_labels_beside(opening: Opening) -> list[Path]:
    """Return the file, and the one in its folder whose first lines have a label for each word; or else []."""
    if (path := opening.stream.path) is None:
        return []
    words = [FIELD.findall(text) for _, text in islice(opening.lines(), HEAD_LINES)]
    neighbours = (each for each in path.parent.iterdir() if each.name != path.name and not each.name.startswith("."))
    nearest = sorted(neighbours, key=lambda each: (-_likeness(each.name, path.name), each.name))[:MOST_NEIGHBOURS]
    found = [each for each in nearest if _are_labels_of(words, each, opening.options.encoding)]
    if not found:
        return []
    best = min(found, key=lambda each: not any(name in each.name.lower() for name in LABEL_NAMES))
    others = "".join(f", not {each.name}" for each in found if each != best)
    log.log(logging.WARNING if others else logging.INFO, "%s: reading its labels from %s%s", path, best.name, others)
    return [path, best]


def _likeness(first: str, second: str) -> int:
    """Return how many characters two names share at their starts and at their ends."""
    return sum(sum(takewhile(bool, map(str.__eq__, first[::step], second[::step]))) for step in (1, -1))


def _are_labels_of(words: list[list[str]], path: Path, encoding: str | None) -> bool:
    """Return whether a file's first lines match those of the words, and hold labels rather than other words."""
    labels = list[list[str]]()
    if not path.is_file():
        return False
    with suppress(OSError, TagkitError), path.open("rb") as file:  # opened here, since it is not an input yet
        for own, text in zip(words, _lines_of(file, encoding), strict=False):
            if len(cells := _labels_in(text)) == len(own):
                labels.append(cells)
            elif not (cells and all(map(USUAL.split, cells))):  # a slip among span labels is reported when it is read
                break
    names, vocabulary = set(chain.from_iterable(labels)), set(chain.from_iterable(words))
    are_spans = bool(names) and all(map(USUAL.split, names))
    is_matched = bool(names) and 2 * len(labels) + are_spans > len(words)
    if not is_matched or len(names) >= len(vocabulary) or 2 * len(names & vocabulary) > len(names):
        return False
    alike = [
        word[0] == cell[0]
        for own, cells in zip(words, labels, strict=False)
        for word, cell in zip(own, cells, strict=False)
    ]
    if not are_spans and 2 * sum(alike) > len(alike):  # the same text again, perhaps with its tags
        return False
    is_uneven = len(set(map(len, filter(None, words)))) > 1  # which two files of columns would not be
    return is_uneven or are_spans


def _labels_in(line: str) -> list[str]:
    """Split a line of labels at its blanks, or at its commas if those stand between span labels."""
    if "," in line and all(map(USUAL.split, cells := FIELD.findall(line.replace(",", " ")))):
        return cells
    return FIELD.findall(line)


def _lines_of(path: Source, encoding: str | None) -> Iterator[str]:
    return (text for piece in TextStream(path, encoding) for _, text in numbered_lines(*piece))
