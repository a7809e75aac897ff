"""Puts a simple x86-64 ELF object file into executable memory, which spares loading LLVM just to link it.

numba compiles with the large code model, so that every reference is an absolute address of eight bytes. A file that
needs anything more is declined, and left to LLVM.
"""

import ctypes
import mmap
import struct
import sys
from collections.abc import Callable, Mapping
from typing import NamedTuple

_MAGIC, _X86_64 = b"\x7fELF\x02\x01", 62
_HEADER, _SECTION = struct.Struct("<18xH20xQ12xH"), struct.Struct("<4xIQ8xQQIIQ8x")
_SYMBOL, _RELOCATION = struct.Struct("<I2xHQQ"), struct.Struct("<QIIq")
_PROGRAM, _SYMBOLS, _RELOCATIONS, _UNWINDING = 1, 2, 4, 0x70000001  # kinds of section
_WRITABLE, _ALLOCATED = 1, 2  # its flags
_UNDEFINED, _COMMON = 0, 0xFFF2  # in place of a symbol's section
_ABSOLUTE_64 = 1  # the kind of relocation
_WORD = 8


class Image(NamedTuple):
    """Holds loaded code, which lasts as long as its memory does."""

    memory: mmap.mmap
    addresses: dict[str, int]  # of the symbols


class _Section(NamedTuple):
    kind: int
    flags: int
    offset: int
    size: int
    link: int
    info: int
    alignment: int


def loaded(data: bytes, address_of: Callable[[str], int | None], variables: Mapping[str, int]) -> Image | None:
    """Load an object file, or return None if it is not of the simple kind or needs a symbol that cannot be found.

    `variables` gives the lasting values of the file's uninitialised words.
    """
    if sys.platform != "linux" or not data.startswith(_MAGIC):  # LLVM makes ELF on Windows too
        return None
    machine, table, count = _HEADER.unpack_from(data)
    sections = [_Section(*_SECTION.unpack_from(data, table + number * _SECTION.size)) for number in range(count)]
    needed = {n: each for n, each in enumerate(sections) if each.flags & _ALLOCATED and each.kind != _UNWINDING}
    if machine != _X86_64 or any(each.kind != _PROGRAM or each.flags & _WRITABLE for each in needed.values()):
        return None
    # The file's own layout is kept, since its sections are aligned there. The variables follow it.
    if any(each.offset % max(each.alignment, 1) for each in needed.values()):
        return None
    end = len(data) + -len(data) % _WORD
    memory = mmap.mmap(-1, end + _WORD * len(variables) + 1, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS)
    memory.write(data)
    base = ctypes.addressof(ctypes.c_char.from_buffer(memory))
    struct.pack_into(f"<{len(variables)}Q", memory, end, *variables.values())
    own_variables = {name: base + end + _WORD * number for number, name in enumerate(variables)}

    [symbols] = (each for each in sections if each.kind == _SYMBOLS)
    names, addresses = [], list[int | None]()
    for name_at, section, value, _ in _SYMBOL.iter_unpack(data[symbols.offset : symbols.offset + symbols.size]):
        first = sections[symbols.link].offset + name_at
        names.append(data[first : data.index(0, first)].decode(errors="replace"))
        if section == _UNDEFINED:
            addresses.append(address_of(names[-1]) if names[-1] else None)
        elif section == _COMMON:
            addresses.append(own_variables.get(names[-1]))
        else:
            addresses.append(base + needed[section].offset + value if section in needed else None)

    for each in sections:
        if each.kind == _RELOCATIONS and each.info in needed:
            for place, kind, symbol, addend in _RELOCATION.iter_unpack(data[each.offset : each.offset + each.size]):
                if kind != _ABSOLUTE_64 or (address := addresses[symbol]) is None:
                    return None
                struct.pack_into("<Q", memory, needed[each.info].offset + place, address + addend)
    protection = mmap.PROT_READ | mmap.PROT_EXEC
    if ctypes.CDLL(None).mprotect(ctypes.c_void_p(base), ctypes.c_size_t(len(memory)), protection):
        return None
    return Image(memory, {name: address for name, address in zip(names, addresses, strict=True) if address})
