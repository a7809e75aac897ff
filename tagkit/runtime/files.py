"""Writes files so that a crash never leaves half of one, and nothing of the user's is replaced by mistake."""

import os
import re
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

from tagkit.errors import TagkitError, UsageError
from tagkit.runtime import drafts

FileName = str | os.PathLike[str]
MODEL_MAGIC = b"\x89TAGKIT\n"
# How the models of CRF++ (binary and text), Wapiti, CRFsuite and HunPos open.
_PEER_MAGIC = (b"d\0\0\0", b"version: 100", b"#mdl#", b"lCRF", b"\x84\x95\xa6\xbe")
_DESCRIPTOR = re.compile(r"/(?:dev|proc/self)/fd/([0-9]+)")
_STANDARD_DESCRIPTORS = {"/dev/stdout": 1, "/dev/stderr": 2}


class _FilesInUse(NamedTuple):
    """Holds the regular files that the running command reads and that it will replace, by device and inode."""

    inputs: set[tuple[int, int]]
    outputs: set[tuple[int, int]]


_in_use: list[_FilesInUse] = []  # empty outside a command


@contextmanager
def protecting_inputs() -> Iterator[None]:
    """Refuse, within one command, to replace any text file that it reads, whichever option or template names it."""
    _in_use.append(_FilesInUse(set(), set()))
    try:
        yield
    finally:
        _in_use.pop()


def note_input(path: FileName) -> None:
    """Record that a file is being read, and refuse it if it is also to be replaced."""
    if _in_use and (identity := _identity_of(path)):
        if identity in _in_use[-1].outputs:
            raise _also_an_input(path)
        _in_use[-1].inputs.add(identity)


def _note_output(path: FileName) -> None:
    if _in_use and (identity := _identity_of(path)):
        if identity in _in_use[-1].inputs:
            raise _also_an_input(path)
        _in_use[-1].outputs.add(identity)


def _identity_of(path: FileName) -> tuple[int, int] | None:
    with suppress(OSError, ValueError):
        status = Path(path).stat()
        if stat.S_ISREG(status.st_mode) and status.st_ino:
            return status.st_dev, status.st_ino
    return None


def _also_an_input(path: FileName) -> UsageError:
    return UsageError("this file is also an input, and would be overwritten", "Choose another name.", os.fspath(path))


@contextmanager
def replacing(path: Path, mode: int = 0o666) -> Iterator[BinaryIO]:
    """Write a new file beside `path`, and move it into place only once it is whole and on disk."""
    if (descriptor := _descriptor_of(path)) is not None:  # the shell has opened it, perhaps to append
        with os.fdopen(os.dup(descriptor), "wb") as stream:
            yield stream
        return
    if path.exists() and not path.is_file():  # a device or pipe cannot be replaced
        with path.open("wb") as stream:
            yield stream
        return
    path = path.resolve()  # write through a link, not over it
    with drafts.beside(path, mode) as (draft, file):
        with file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with suppress(FileNotFoundError):
            draft.chmod(path.stat().st_mode & 0o777)
        draft.replace(path)


@contextmanager
def saving(path: FileName) -> Iterator[BinaryIO]:
    """Replace a file as `replacing` does, and explain any failure to the user."""
    try:
        with replacing(Path(path)) as file:
            yield file
    except OSError as error:
        raise TagkitError(
            f"cannot write the file: {error.strerror}",
            "Any earlier file of that name is unchanged. Check the folder, and the space left in it.",
            os.fspath(path),
        ) from error


def check_writable(path: FileName, inputs: Iterable[FileName] = ()) -> None:
    """Refuse, before any work is done, an output that cannot be written or would destroy an input."""
    target, where = Path(path), os.fspath(path)
    folder = target.resolve().parent
    if target.is_dir():
        raise UsageError("this is a folder", "Give the name of a file to write.", where)
    if not folder.is_dir():
        raise UsageError(f"the folder {target.parent} does not exist", "Create it, or choose another.", where)
    in_place = _descriptor_of(target) is not None or (target.exists() and not target.is_file())
    if not os.access(target if in_place else folder, os.W_OK):
        raise UsageError("you may not write there", "Choose another folder.", where)
    if any(_is_same_file(source, target) for source in inputs):
        raise _also_an_input(path)
    _note_output(path)


def check_model_target(path: FileName, inputs: Iterable[FileName] = ()) -> None:
    """Check that a model or a checkpoint can be written, and would replace only an empty file or another model."""
    check_writable(path, inputs)
    check_holds_no_data(path)


def check_holds_no_data(path: FileName) -> None:
    opening = _opening_of(path)
    if opening and not opening.startswith((MODEL_MAGIC, *_PEER_MAGIC)):
        cause = "this file looks like data, not a model, and would be overwritten"
        raise UsageError(cause, "Check that no name is missing from the command, or delete the file.", os.fspath(path))


def check_page_target(path: FileName, inputs: Iterable[FileName] = ()) -> None:
    """Check that a web page can be written, and would replace only an empty file or another page."""
    check_writable(path, inputs)
    opening = _opening_of(path).lower()
    if opening and not opening.startswith(b"<!doctype html") and Path(path).suffix.lower() not in (".html", ".htm"):
        cause = "this file is not a web page, and would be overwritten"
        raise UsageError(cause, "Give --html the name of the page to write, such as errors.html.", os.fspath(path))


def is_model(path: FileName) -> bool:
    return _opening_of(path).startswith(MODEL_MAGIC)


def _opening_of(path: FileName) -> bytes:
    """Return the first bytes of a regular file, or nothing for anything else."""
    with suppress(OSError, ValueError):
        if Path(path).is_file():
            with Path(path).open("rb") as file:
                return file.read(16)
    return b""


def _descriptor_of(path: Path) -> int | None:
    numbered = _DESCRIPTOR.fullmatch(str(path))
    return int(numbered[1]) if numbered else _STANDARD_DESCRIPTORS.get(str(path))


def _is_same_file(source: FileName, target: Path) -> bool:
    """Return whether an input is the target. The input - is stdin, which the shell may have opened on it."""
    if source != "-" and Path(source).resolve() == target.resolve():
        return not target.is_char_device()  # a terminal is both read and written
    try:
        return target.is_file() and os.path.samestat(
            os.fstat(0) if source == "-" else Path(source).stat(), target.stat()
        )
    except OSError:
        return False


def user_cache() -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(base or os.path.expanduser("~/.cache")) / "tagkit"  # noqa: PTH111 (Path's raises with no home)
