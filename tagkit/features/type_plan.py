"""Sorts a template's lines by what they read, so that most of the work is done once for each word type.

A track is a string for each token: a column, or what a macro such as %place works out for each token. A type is one
of a track's distinct strings, and a cell is a track at some offset from the token.

- A line that reads one cell is found once for each type. Its weights are summed into that type's row for the offset.
  Offsets that have the same lines share a row.
- A line that reads several is a chain of fragments, each of which reads one cell. A type's fragments are hashed once,
  so at each token the line costs a multiply-add for each fragment after the first.
- The rest are B lines, and lines that multiply numbers from several cells.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from tagkit.features.index import hashes_of
from tagkit.features.macros import NUMERIC, View
from tagkit.features.template import Line, Macro, MacroInput, Template
from tagkit.runtime.arrays import Int64s, Keys, offsets_of

Parts = tuple[str | int, ...]  # literal text, and the numbers of a track's views


class Cell(NamedTuple):
    track: int
    offset: int


class TypeProgram(NamedTuple):
    """Holds the names that are hashed for each type of one track: its fragments, then its lines in order of row."""

    names: Keys  # [names + 1, 3]: the first step, and the hash and power of the opening text
    steps: Keys  # [steps, 3]: a view, and the hash and power of the text after it
    views: int  # that each type has
    row_starts: Int64s  # [rows + 1]: where the lines of each of a type's rows begin, counting from the first line


class TokenProgram(NamedTuple):
    """Holds what is done at each token."""

    cells: Int64s  # [cells, 3]: a track, an offset, and the type's row for it or -1; those with rows come first
    line_starts: Int64s  # [lines + 1] into `steps`
    steps: Int64s  # [steps, 2]: a cell, and one of its type's fragments


@dataclass
class Track:
    """Collects what a template reads of one track."""

    source: MacroInput
    views: dict[tuple[MacroInput, View], int] = field(default_factory=dict)  # of its strings or their %labels
    fragments: dict[Parts, int] = field(default_factory=dict)
    lines: dict[int, list[Parts]] = field(default_factory=dict)  # by offset

    @property
    def rows(self) -> list[list[Parts]]:
        """The lines of each of a type's rows."""
        return [list(lines) for lines in dict.fromkeys(map(tuple, self.lines.values()))]


class TypePlan:
    """Holds a template's U lines as programs for the kernels in `type_hashing`."""

    def __init__(self, template: Template) -> None:
        self._template = template
        self.tracks: list[Track] = []
        self._track_numbers: dict[MacroInput, int] = {}
        self.rest: list[Line] = []
        self._chains: list[list[tuple[Cell, int]]] = []
        for line in sorted(template.unigrams, key=lambda line: not line.macros):
            self._add(line)
        self.rows = max((len(track.rows) for track in self.tracks), default=0)  # that each type has room for
        self.fragments = max((len(track.fragments) for track in self.tracks), default=0)
        self.type_programs = list(map(self._type_program, self.tracks))
        self.token_program = self._token_program()
        self.reach = int(np.abs(self.token_program.cells[:, 1]).max(initial=0))

    def _add(self, line: Line) -> None:
        places = {(_track_of(macro.source), macro.row) for macro in line.macros}
        has_numbers = any(macro.view.name in NUMERIC for macro in line.macros)
        if (len(places) > 1 and has_numbers) or not (places or self.tracks):
            self.rest.append(line)
        elif len(places) > 1:
            runs = self._runs(line)
            self._chains.append([(cell, _number_in(self.tracks[cell.track].fragments, parts)) for cell, parts in runs])
        else:
            [(cell, parts)] = self._runs(line)
            self.tracks[cell.track].lines.setdefault(cell.offset, []).append(parts)

    def _runs(self, line: Line) -> list[tuple[Cell, Parts]]:
        """Cut a line wherever a macro reads another cell than the one before. A line with no macro joins any cell."""
        cell = self._cell_of(line.macros[0]) if line.macros else Cell(0, 0)
        runs: list[tuple[Cell, list[str | int]]] = [(cell, [])]
        for part in line.parts:
            if isinstance(part, str):
                runs[-1][1].append(part)
                continue
            if (cell := self._cell_of(part)) != runs[-1][0]:
                runs.append((cell, []))
            runs[-1][1].append(_number_in(self.tracks[cell.track].views, (part.source, part.view)))
        return [(cell, tuple(parts)) for cell, parts in runs]

    def _cell_of(self, macro: Macro) -> Cell:
        source = _track_of(macro.source)
        number = _number_in(self._track_numbers, source)
        if number == len(self.tracks):
            self.tracks.append(Track(source))
        return Cell(number, macro.row)

    def _type_program(self, track: Track) -> TypeProgram:
        names = [*track.fragments, *(parts for lines in track.rows for parts in lines)]
        openings, views, closings = list[str](), list[int](), list[str]()
        for parts in names:
            texts = [""]
            for part in parts:
                if isinstance(part, str):
                    texts[-1] += part
                else:
                    views.append(part)
                    texts.append("")
            openings.append(texts[0])
            closings += texts[1:]
        first_steps = offsets_of([sum(isinstance(part, int) for part in parts) for parts in names])
        sizes = [*map(len, track.rows), *[0] * (self.rows - len(track.rows))]
        return TypeProgram(
            np.column_stack([first_steps.astype(np.uint64), self._hashed([*openings, ""])]),
            np.column_stack([np.array(views, np.uint64), self._hashed(closings)]),
            len(track.views),
            offsets_of(sizes),
        )

    def _hashed(self, texts: list[str]) -> Keys:
        return hashes_of(self._template.encoded("\0".join([*texts, ""])), len(texts))

    def _token_program(self) -> TokenProgram:
        row_of = {
            Cell(number, offset): track.rows.index(lines)
            for number, track in enumerate(self.tracks)
            for offset, lines in track.lines.items()
        }
        cells = {cell: number for number, cell in enumerate(row_of)}
        steps = [(_number_in(cells, cell), fragment) for chain in self._chains for cell, fragment in chain]
        return TokenProgram(
            np.array([(*cell, row_of.get(cell, -1)) for cell in cells], np.int64).reshape(-1, 3),
            offsets_of(list(map(len, self._chains))),
            np.array(steps, np.int64).reshape(-1, 2),
        )


def _track_of(source: MacroInput) -> MacroInput:
    """Return the track that a macro's input depends on. A word's %labels depend on that word alone."""
    return MacroInput(source.column) if source.derived and source.derived.name == "labels" else source


def _number_in(numbers: dict[Any, int], item: object) -> int:
    """Return an item's number, giving it the next one if it is new."""
    return numbers.setdefault(item, len(numbers))
