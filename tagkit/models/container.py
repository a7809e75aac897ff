"""Reads and writes the container of model and checkpoint files: JSON settings and raw arrays, under a checksum.

The layout is in docs/model-file.md. Arrays are used where they lie in the buffer, with no copy.
"""

import copy
import hashlib
import json
import math
import os
import struct
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from io import BufferedReader
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import numpy as np

from tagkit import limits
from tagkit.errors import LimitError, ModelError
from tagkit.runtime import memory
from tagkit.runtime.arrays import SLACK, Array, Floats, Ids, Int64s, as_bytes
from tagkit.runtime.files import MODEL_MAGIC, FileName, check_holds_no_data, saving

Value = TypeVar("Value")
Fields = dict[str, Any]  # JSON values and arrays, by name

MAGIC = MODEL_MAGIC
VERSION = 3
# A file is marked with the oldest format that has all of its fields, so that older releases open it if they can.
_NEW_IN = {
    2: ("temperature", "window.inputs", "int8"),
    3: (
        "schema.plain",
        "heads",
        "lexicon.words",
        "multiwords.tokens",
        "lists_ignore_spaces",
        "caseless.template",
        *(f"splitting.{name}" for name in ("pairs", "prefixes", "suffixes", "words", "endings")),
    ),
}
_PRELUDE = struct.Struct("<8sIIQQ32s")  # magic, version, its complement, file size, header size, SHA-256
_ALIGNMENT = 64
_SHARED_BYTES = 1 << 20
_TYPES = ("int8", "uint8", "uint16", "int32", "int64", "float16", "float32", "float64")
_AGAIN = "Copy the file again from its source, or train it again."
LARGEST_WEIGHT = 1e12


def write(path: FileName, fields: Mapping[str, Any]) -> None:
    check_holds_no_data(path)
    pieces = serialised(fields, os.fspath(path))
    with saving(path) as file:
        file.writelines(pieces)


def serialised(fields: Mapping[str, Any], where: str) -> list[Any]:
    """Return the file's bytes, in pieces."""
    header: dict[str, Any] = {"settings": {}, "arrays": {}}
    body: list[Any] = []
    size, large = 0, list[tuple[int, Array]]()
    for name, value in sorted(fields.items()):
        if not isinstance(value, np.ndarray):
            header["settings"][name] = value
            continue
        header["arrays"][name] = {"type": value.dtype.name, "shape": value.shape, "offset": size}
        raw = np.ascontiguousarray(value, value.dtype.newbyteorder("<")).reshape(-1).view(np.uint8)
        if len(raw) >= _SHARED_BYTES:  # the heads of one model may have the same table of words
            twin = next((offset for offset, other in large if np.array_equal(raw, other)), None)
            if twin is not None:
                header["arrays"][name]["offset"] = twin
                continue
            large.append((size, raw))
        body += [raw, bytes(-len(raw) % _ALIGNMENT)]
        size += len(raw) + len(body[-1])
    text = json.dumps(header, sort_keys=True, allow_nan=False).encode()
    text += b" " * (-len(text) % _ALIGNMENT)
    size += _PRELUDE.size + len(text)
    if size > limits.MODEL_BYTES:
        raise _too_large(size, where)
    checksum = _digest(len(text), text, *body)
    version = max((number for number, names in _NEW_IN.items() if not fields.keys().isdisjoint(names)), default=1)
    return [_PRELUDE.pack(MAGIC, version, version ^ 0xFFFFFFFF, size, len(text), checksum), text, *body]


@contextmanager
def opening(path: FileName) -> Iterator[BufferedReader]:
    try:
        with Path(path).open("rb") as file:
            yield file
    except OSError as error:
        remedy = "Check the name. `tagkit train -m MODEL` makes a model."
        raise ModelError(f"cannot read the model: {error.strerror}", remedy, os.fspath(path)) from None


def read(path: FileName) -> "Stored":
    with opening(path) as file:
        return read_from(file, os.fspath(path))


def read_from(file: BinaryIO, where: str) -> "Stored":
    prelude = file.read(_PRELUDE.size)
    if not prelude or not MAGIC.startswith(prelude[: len(MAGIC)]):
        raise ModelError("this is not a tagkit model", "-m takes a file that `tagkit train` wrote.", where)
    if len(prelude) < _PRELUDE.size:
        raise ModelError(f"the model is cut short: it has only {len(prelude)} bytes", _AGAIN, where)
    _, version, complement, size, header_size, checksum = _PRELUDE.unpack(prelude)
    corrupt = ModelError("the model is corrupt: its checksum does not match", _AGAIN, where)
    if version ^ complement != 0xFFFFFFFF and version <= VERSION:
        raise corrupt
    if version > VERSION:
        cause = f"the model has format {version}, which is newer than this tagkit reads ({VERSION})"
        raise ModelError(cause, "Upgrade tagkit.", where)
    held = size
    if file.seekable():
        held = file.seek(0, os.SEEK_END)
        file.seek(_PRELUDE.size)
    if held >= size > limits.MODEL_BYTES:
        raise _too_large(size, where)
    if held >= size >= _PRELUDE.size + header_size:
        size -= _PRELUDE.size
        memory.require(size, "loading the model", "`tagkit shrink` on a larger machine makes it smaller.", where)
        raw = np.empty(size + _ALIGNMENT + 4 * SLACK, np.uint8)
        buffer = raw[-raw.ctypes.data % _ALIGNMENT :]
        buffer[size:] = 0
        held = file.readinto(buffer[:size].data)  # type: ignore[attr-defined]
    if held < size:
        raise ModelError(f"the model is cut short: it has {held:,} of its {size:,} bytes", _AGAIN, where)
    if size < header_size or held > size or file.read(1) or _digest(header_size, buffer[:size].data) != checksum:
        raise corrupt
    return Stored(buffer, size, header_size, where)


def _digest(header_size: int, *pieces: Any) -> bytes:
    digest = hashlib.sha256(header_size.to_bytes(8, "little"))
    for piece in pieces:
        digest.update(piece)
    return digest.digest()


def _too_large(size: int, where: str) -> LimitError:
    cause = f"a model of {memory.readable(size)} is past the limit of {limits.MODEL_BYTES >> 30} GiB"
    return LimitError(cause, "Train with --min-count or fewer features.", where)


def prefixed(prefix: str, fields: Fields) -> Fields:
    """Rename the fields of a part of a model, as `Stored.within` finds them."""
    return {prefix + name: value for name, value in fields.items()}


def packed(strings: list[str]) -> Array:
    """Encode strings as UTF-8, each ending in a zero byte."""
    return as_bytes("".join(string.replace("\0", "\ufffd") + "\0" for string in strings).encode(errors="replace"))


class Stored:
    """Holds a file's fields. The file is untrusted and kernels check no bounds, so each getter validates its result."""

    def __init__(self, buffer: Array, size: int, header_size: int, where: str) -> None:
        self.where = where
        self._body, self._size = buffer[header_size:], size - header_size
        try:
            header = json.loads(buffer[:header_size].tobytes(), parse_constant=int)
            self._settings, self._arrays = dict(header["settings"]), dict(header["arrays"])
        except (ValueError, TypeError, KeyError, RecursionError):
            raise self.invalid("its header") from None
        self.check(header_size % _ALIGNMENT == 0, "its header")

    def __contains__(self, name: str) -> bool:
        return name in self._settings or name in self._arrays

    def within(self, prefix: str) -> "Stored":
        """Return the fields whose names open with a prefix, without it."""
        inner = copy.copy(self)
        inner._settings, inner._arrays = (
            {name.removeprefix(prefix): value for name, value in fields.items() if name.startswith(prefix)}
            for fields in (self._settings, self._arrays)
        )
        return inner

    def invalid(self, what: str) -> ModelError:
        return ModelError(f"the model is not valid: something is wrong with {what}", _AGAIN, self.where)

    def check(self, holds: Any, what: str) -> None:
        if not holds:
            raise self.invalid(what)

    def setting(self, name: str, kind: type[Value]) -> Value:
        value = self._settings.get(name)
        self.check(type(value) is kind, name)
        if isinstance(value, str):
            self._check_text(value, name)
        return value  # type: ignore[return-value]

    def optional(self, name: str, kind: type[Value], default: Value) -> Value:
        """Return a setting, or `default` if the file lacks it, as those from earlier releases may."""
        return self.setting(name, kind) if name in self else default

    def number(self, name: str, low: int, high: int) -> int:
        value = self.setting(name, int)
        self.check(low <= value <= high, name)
        return value

    def listing(self, name: str, kind: type[Value]) -> list[Value]:
        values = self.setting(name, list)
        self.check(all(type(value) is kind for value in values), name)
        if kind is str:
            self._check_text("".join(values), name)
        return values

    def array(self, name: str, types: str, *shape: int | None, slack: int = 0) -> Array:
        """Return an array that has one of these `types` and this `shape`, in which None is any length.

        With `slack`, it is flat, and that many items may be read past its end.
        """
        entry = self._arrays.get(name)
        self.check(isinstance(entry, dict) and entry.get("type") in _TYPES and entry["type"] in types.split(), name)
        assert entry
        found, offset = entry.get("shape"), entry.get("offset")
        self.check(isinstance(found, list) and len(found) == len(shape), name)
        self.check(all(type(number) is int and 0 <= number < 1 << 40 for number in (*found, offset)), name)
        self.check(all(wanted in (None, length) for wanted, length in zip(shape, found, strict=True)), name)
        dtype, items = np.dtype(entry["type"]).newbyteorder("<"), math.prod(found)
        self.check(offset % _ALIGNMENT == 0 and offset + items * dtype.itemsize <= self._size, name)
        self.check(math.prod(filter(None, found)) < 1 << 40, name)
        flat = self._body[offset : offset + (items + slack) * dtype.itemsize].view(dtype)
        return np.asarray(flat if slack else flat.reshape(found), entry["type"])

    def ranks(self, prefix: str) -> dict[str, int]:
        """Return the number of dimensions of each array whose name begins with `prefix`."""
        shapes = {name: isinstance(entry, dict) and entry.get("shape") for name, entry in self._arrays.items()}
        return {
            name: len(shape) for name, shape in shapes.items() if name.startswith(prefix) and isinstance(shape, list)
        }

    def weights(self, name: str, *shape: int | None, slack: int = 0, lowest: float = -LARGEST_WEIGHT) -> Floats:
        array = self.array(name, "float16 float32", *shape, slack=slack).astype(np.float32, copy=False)
        values = array[:-slack] if slack else array
        self.check(not values.size or (lowest <= values.min() and values.max() <= LARGEST_WEIGHT), name)
        return array

    def indices(self, name: str, length: int | None, limit: int, low: int = 0) -> Ids:
        array = self.array(name, "uint8 uint16 int32", length)
        self.check(not len(array) or (low <= array.min().item() and array.max().item() < limit), name)
        return array.astype(np.int32, copy=False)

    def offsets(self, name: str, runs: int, items: int) -> Int64s:
        """Return the offsets of runs, which the file stores as the length of each run."""
        lengths, offsets = self.array(name, "uint8 uint16 int32", runs), np.zeros(runs + 1, np.int64)
        self.check(lengths.min(initial=0) >= 0, name)
        offsets[1:] = lengths
        np.add.accumulate(offsets, out=offsets)
        self.check(offsets[-1] == items, name)
        return offsets

    def text(self, name: str) -> bytes:
        text = self.array(name, "uint8", None).tobytes()
        self.check(text[-1:] in (b"", b"\0"), name)
        return text

    def strings(self, name: str) -> list[str]:
        return self.text(name).decode(errors="replace").split("\0")[:-1]

    def _check_text(self, text: str, name: str) -> None:
        try:
            text.encode(errors="surrogateescape")
        except UnicodeEncodeError:
            raise self.invalid(name) from None


def narrowed(indices: Array) -> Array:
    """Convert indices to the smallest type that holds them."""
    low, high = indices.min(initial=0), indices.max(initial=0)
    if low < 0 or high >= 1 << 16:
        return indices.astype(np.int32)
    return indices.astype(np.uint16 if high >= 1 << 8 else np.uint8)
