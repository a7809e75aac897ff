"""Reads parallel files: seq.in has a sentence on each line, and seq.out beside it has that line's labels."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, zip_longest
from pathlib import Path

from tagkit.corpus.schema import Schema
from tagkit.errors import DataError, count
from tagkit.formats.base import Block, Format
from tagkit.formats.fitting import between_spaces
from tagkit.formats.layout import Chunk, Layout, LineRuns
from tagkit.formats.losses import Losses
from tagkit.formats.opening import FIELD, Opening
from tagkit.formats.prediction import Prediction
from tagkit.formats.rows import Rows
from tagkit.runtime.text_stream import TextStream, numbered_lines
from tagkit.text.splitting import Rules

WORDS, LABELS = "seq.in", "seq.out"
LINES_AT_ONCE = 5000


@dataclass
class ParallelBlock(Block):
    filled: list[bool]  # for every line, whether it has tokens


class Parallel(Format):
    """Reads a pair of seq.in and seq.out files. Tagging writes only the lines of labels."""

    name = "parallel"
    is_lines = can_be_cut = False

    def related_files(self, path: Path) -> list[Path]:
        folder = path if path.is_dir() else path.parent
        fits = (path.is_dir() or path.name in (WORDS, LABELS)) and (folder / WORDS).is_file()
        return [folder / WORDS, folder / LABELS] if fits else []

    def recognise_source(self, opening: Opening) -> Layout | None:
        return self.layout(opening) if self._files(opening) else None

    def layout(self, opening: Opening) -> Layout:
        if not (files := self._files(opening)):
            raise DataError(f"there is no {WORDS} here", f"Give {WORDS}, or the folder that holds it.", opening.source)
        if not files[1].is_file():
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
            columns = list(map(FIELD.findall, texts))
            if len(columns[0]) != len(columns[-1]):
                words, labels = count(len(columns[0]), "word"), count(len(columns[1]), "label")
                cause = f"this line has {words}, but {files[1]}:{number} has {labels}"
                raise DataError(cause, "Give each word one label, on the same line.", f"{files[0]}:{number}")
            rows.add_sentence(columns, number)
            filled.append(bool(columns[0]))
        return ParallelBlock(rows.corpus(), filled)

    def tagged(self, block: Block, prediction: Prediction, losses: Losses) -> bytes:
        assert isinstance(block, ParallelBlock)
        labels = between_spaces(prediction.labels(), losses)
        sentences = iter(block.corpus.by_sentence(labels))
        return "".join(" ".join(next(sentences) if filled else ()) + "\n" for filled in block.filled).encode()

    def _files(self, opening: Opening) -> list[Path]:
        """Return the files of words and labels, or []. Predictions, in a file of any name, take the gold words."""
        need, path = opening.need, opening.stream.location
        if path and (own := self.related_files(path)):
            return own
        gold = self.related_files(need.gold_file) if need.gold_file else []
        if gold and opening.stream.path and opening.first and not need.labels.isdisjoint(opening.first[1].split()[:1]):
            return [gold[0], opening.stream.path]
        return []


def _lines_of(path: Path, encoding: str | None) -> Iterator[str]:
    return (text for piece in TextStream(path, encoding) for _, text in numbered_lines(*piece))
