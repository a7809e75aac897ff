"""Writing files so that a crash never leaves half of one."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from tagkit.errors import TagkitError, UsageError

FileName = str | os.PathLike[str]
MODEL_MAGIC = b"\x89TAGKIT\n"


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Write a new file beside `path`, and move it into place only once it is whole and on disk."""
    if path.exists() and not path.is_file():  # a device or pipe cannot be replaced
        with path.open("wb") as stream:
            yield stream
        return
    path = path.resolve()  # write through a link, not over it
    draft = path.with_name(f".{path.name[:100]}.{os.urandom(4).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with suppress(FileNotFoundError):
            draft.chmod(path.stat().st_mode & 0o777)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def saving(path: FileName) -> Iterator[BinaryIO]:
    """`replacing`, with failures explained to the user."""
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
    if not os.access(target if target.exists() and not target.is_file() else folder, os.W_OK):
        raise UsageError("you may not write there", "Choose another folder.", where)
    for source in map(Path, inputs):
        if source.resolve() == target.resolve() or (source.exists() and target.exists() and target.samefile(source)):
            raise UsageError("this file is also an input, and would be overwritten", "Choose another name.", where)


def is_model(path: FileName) -> bool:
    with suppress(OSError, ValueError):
        if Path(path).is_file():
            with Path(path).open("rb") as file:
                return file.read(len(MODEL_MAGIC)) == MODEL_MAGIC
    return False


def user_cache() -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(base or os.path.expanduser("~/.cache")) / "tagkit"  # noqa: PTH111 (Path's raises with no home)
