"""Writes a command's output to stdout, a file, or a folder for a format that keeps documents in pairs of files."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, groupby
from pathlib import Path

from tagkit.cli.console import log, write_to
from tagkit.cli.endings import with_ending_checked
from tagkit.corpus.names import free_name
from tagkit.errors import UsageError
from tagkit.formats.base import FilePart
from tagkit.formats.table import files_read
from tagkit.runtime.files import check_writable, saving

UNNAMED = "text"


class Destination:
    def __init__(self, output: str, sources: Iterable[str], others: Iterable[str] = ()) -> None:
        """Check the output at once, and refuse it if it would replace one of the `sources` of text or the `others`."""
        sources = list(sources)
        self._output, self._inputs = output, [*files_read(sources), *others]
        from_folder = any(Path(source).is_dir() for source in sources) and not Path(output).suffix
        self._may_be_folder = output != "-" and (output.endswith("/") or Path(output).is_dir() or from_folder)
        if output != "-" and not self._may_be_folder:
            check_writable(output, self._inputs)

    def write(self, pieces: Iterable[bytes | FilePart]) -> None:
        rest = filter(None, pieces)
        first = next(rest, b"")
        if self._may_be_folder and isinstance(first, FilePart):
            self._fill_folder(part for part in chain([first], rest) if isinstance(part, FilePart))
            return
        if self._may_be_folder:
            check_writable(self._output, self._inputs)
        companions = list[FilePart]()
        write_to(self._output, with_ending_checked(self._one_document(chain([first], rest), companions), self._output))
        if companions:
            self._write_companion(Path(self._output).with_suffix(companions[0].suffix), companions)

    def _one_document(self, pieces: Iterable[bytes | FilePart], companions: list[FilePart]) -> Iterator[bytes]:
        stem = None
        for piece in pieces:
            if isinstance(piece, bytes):
                yield piece
                continue
            if stem not in (None, piece.stem):
                raise UsageError("there are several documents, and each needs its own files", "Pass -o FOLDER/.")
            if stem is None and not piece.stem and self._output == "-":
                log.info(
                    "Note: the offsets are into the input's texts, each on a new line; -o FILE writes that text too."
                )
            stem = piece.stem
            if not piece.is_companion:
                yield piece.data
            elif self._output != "-" and not self._output.startswith("/dev/"):
                companions.append(piece)

    def _fill_folder(self, parts: Iterable[FilePart]) -> None:
        done = set[str]()
        for stem, group in groupby(parts, key=lambda part: part.stem):
            listed, name = list(group), free_name(_safe_path(stem), done)
            done.add(name)
            spans, texts = ([part for part in listed if part.is_companion == side] for side in (False, True))
            path = Path(self._output, name + spans[0].suffix)
            path.parent.mkdir(parents=True, exist_ok=True)
            check_writable(path, self._inputs if path.exists() else ())
            with saving(path) as file:
                file.writelines(part.data for part in spans)
            self._write_companion(Path(self._output, name + texts[0].suffix), texts)

    def _write_companion(self, path: Path, parts: list[FilePart]) -> None:
        """Write the text file that goes with the spans, unless a file of that name exists: the user did not name it."""
        text = b"".join(part.data for part in parts)
        if not path.exists():
            with saving(path) as file:
                file.write(text)
        elif not path.is_file() or path.read_bytes().rstrip() != text.rstrip():
            log.warning("%s is left as it is, though it is not the text that the offsets are into", path)


def _safe_path(stem: str) -> str:
    """Turn a name from the input into a path that stays inside the output folder."""
    return "/".join(part for part in re.split(r"[/\\:]", stem) if part.strip(".")) or UNNAMED
