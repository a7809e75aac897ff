"""Writes a corpus or a prediction in any format. All output goes this way."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from tagkit.corpus.corpus import Corpus
from tagkit.errors import UsageError
from tagkit.formats.base import Draft, Export, FilePart, Format, Frame, Tagged, named_cells, with_empty_lines
from tagkit.formats.losses import Losses
from tagkit.formats.row_cells import RowCells
from tagkit.formats.table import format_named

Output = Iterator[bytes | FilePart]


class Writer:
    """Assembles one output from its parts. Call `pieces` with each part, in order, and then `close`."""

    def __init__(
        self,
        form: Format | str,
        columns: Sequence[int] | None = None,
        losses: Losses | None = None,
        frame: Frame | None = None,
    ) -> None:
        """Start an output. `columns` picks and orders what is written; by default, all the format has room for."""
        self.format = format_named(form) if isinstance(form, str) else form
        self.losses = losses or Losses()
        self._columns = columns
        self._frame = frame or self.format.frame(None)
        self._written = Counter[str]()
        self._ending = b""

    def pieces(self, part: Tagged) -> Output:
        """Yield the output for one part. A draft is formatted here; bytes and files are already in the format."""
        assert not isinstance(part, RowCells)
        if isinstance(part, list):
            yield from part
            return
        if isinstance(part, Draft):
            export = self._export(part)
            has_content = part.corpus.tokens or (part.passages and self.format.has_text)
            filled = part.filled if self.format.has_sentence_lines else None
            part = with_empty_lines(self.format.write(export) if has_content else b"", filled)
            self._written["sentence"] += len(export.corpus)
            yield from export.files
        if part := self.format.finished(part, self._written):
            if self._ending and self.format.is_one_piece:
                raise UsageError(f"files of the format {self.format.name} cannot be joined", "Tag one at a time.")
            yield (self._frame.between if self._ending else self._frame.opening) + part
            self._ending = (self._ending + part[-2:])[-2:]

    def gap(self) -> Output:
        """Yield a blank line if needed to keep one file's last sentence from running into the next file's first."""
        if self.format.has_blank_lines and self._ending not in (b"", b"\n\n"):
            yield from self.pieces(b"\n")

    def close(self) -> Output:
        """Yield what ends the output, such as a JSON array's closing bracket."""
        yield self._frame.closing if self._ending else self._frame.opening + self._frame.closing

    def write(self, corpus: Corpus) -> bytes:
        """Return the `pieces` of a corpus joined together, for a format whose output is plain lines."""
        return b"".join(piece for piece in self.pieces(Draft(corpus)) if isinstance(piece, bytes))

    def _export(self, draft: Draft) -> Export:
        corpus = draft.corpus
        carried = format_named(corpus.schema.format).carried_columns(corpus.schema)
        kept = self._columns or self.format.kept_columns(corpus.schema, carried)
        cells = named_cells(corpus, kept, self.losses) if corpus.tokens else {}
        origin: dict[str, Any] = {"prediction": draft.prediction, "beside": draft.beside}
        return Export(corpus, cells, self.losses, draft.passages, draft.scheme, self._written, **origin)
