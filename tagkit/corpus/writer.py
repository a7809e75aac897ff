"""The one route to output, for a corpus or a prediction in any format."""

from collections.abc import Sequence

from tagkit.corpus.corpus import Corpus
from tagkit.corpus.formats import format_named
from tagkit.corpus.formats.base import Export, Format, carried_columns, named_cells
from tagkit.corpus.losses import Losses


class Writer:
    """Call `write` with each part of one output, in order."""

    def __init__(self, form: Format | str, columns: Sequence[int] | None = None, losses: Losses | None = None) -> None:
        """`columns` picks and orders what is written. By default that is all the format has room for."""
        self.format = format_named(form) if isinstance(form, str) else form
        self.losses = losses or Losses()
        self._columns = columns
        self._sentences = 0
        self._ending = b"\n\n"

    def write(self, part: Corpus | bytes) -> bytes:
        """Bytes are already in the format."""
        data = self._written(part) if isinstance(part, Corpus) else part
        self._ending = (self._ending + data[-2:])[-2:]
        return data

    def gap(self) -> bytes:
        """What keeps the last sentence of one file from running into the first of the next."""
        return self.write(b"\n") if self.format.has_blank_lines and self._ending != b"\n\n" else b""

    def _written(self, corpus: Corpus) -> bytes:
        if not corpus.tokens:
            return b""
        kept = self._columns or self.format.kept_columns(corpus.schema, carried_columns(corpus.schema))
        data = self.format.write(Export(corpus, named_cells(corpus, kept, self.losses), self.losses, self._sentences))
        self._sentences += len(corpus)
        return data
