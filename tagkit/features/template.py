"""Parses feature templates: CRF++'s syntax, with more macros. The language is in docs/templates.md."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

from tagkit import limits
from tagkit.corpus.columns import normalise
from tagkit.corpus.schema import Schema
from tagkit.errors import DataError, LimitError, TagkitError, choose_from, count, quote
from tagkit.features.lexicons import Lexicon, read_lexicon
from tagkit.features.macros import ARGUMENTS, DERIVED, MANY_VALUED, NGRAM_SLOTS, NUMERIC, View
from tagkit.runtime.records import record

_OPENING = re.compile(r"%(lower\.)?(\w*)(\[?)")
_ARGUMENT = re.compile(r'\s*("(?:[^"\\]|\\.)*"|[^,\]"]*?)\s*([,\]])')
_INTEGER = re.compile(r"[-+]?[0-9]{1,9}")
_BESIDE_WORD = re.compile(r"word([-+][0-9]{1,9})?")
_USAGE = {"c": "column", "n": "count", "r": '"pattern"', "f": '"file"', "?": "optional count"}

LexiconSource = Callable[[str, str], Lexicon]  # from a macro's name and its file name


@record
class MacroInput:
    """Says where a macro's strings come from: a column, or something worked out for each token from one."""

    column: int
    derived: View | None = None  # one of `macros.DERIVED`, or Wapiti's absolute position


@record
class Macro:
    row: int
    source: MacroInput
    view: View


@record
class Line:
    """Holds a line's literal text and macros, in order. Their concatenation at a token names a feature."""

    number: int
    text: str
    parts: tuple[str | Macro, ...]

    @property
    def macros(self) -> list[Macro]:
        return [part for part in self.parts if isinstance(part, Macro)]

    @property
    def shortest_feature(self) -> str | None:
        """Return the feature that the line names when all its macros are empty, or None if they cannot all be."""
        if any(macro.view.name != "match" for macro in self.macros):
            return None
        return "".join(part for part in self.parts if isinstance(part, str))


@dataclass
class Template:
    """Holds a parsed template: its text, its U and B lines, and the lexicons that they consult."""

    text: str
    name: str = "template"
    dialect: str = "tagkit"
    encoding: str = "utf-8"  # of the features' names; empty for another tool's bytes in an encoding not yet named
    unigrams: list[Line] = field(default_factory=list)
    edges: list[Line] = field(default_factory=list)  # B lines, but for the first that has no macro
    transitions: str = ""  # the feature that that line names, if there is one
    lexicons: dict[str, Lexicon] = field(default_factory=dict)
    tied: str = ""  # that feature instead, while it is one of the edges; see `with_transitions_tied`

    @property
    def macros(self) -> list[Macro]:
        return [macro for line in self.unigrams + self.edges for macro in line.macros]

    @property
    def columns(self) -> list[int]:
        return sorted({macro.source.column for macro in self.macros})

    @property
    def repeats_transitions(self) -> bool:
        """Return whether another line can name the plain transitions' feature: a second B, or an empty match."""
        return any(line.shortest_feature == self.transitions for line in self.edges)

    def with_transitions_tied(self) -> "Template":
        """Make the plain transitions an edge too, for training, so that lines that name one feature share weights."""
        bare = Line(0, self.transitions, (self.transitions,))
        return replace(self, edges=[bare, *self.edges], transitions="", tied=self.transitions)

    def encoded(self, text: str) -> bytes:
        try:
            return text.encode(self.encoding or "utf-8", "surrogateescape")
        except UnicodeError:
            return text.encode(self.encoding or "utf-8", "replace")

    def add(self, kind: str, lines: list[Line], where: str) -> None:
        if kind == "U":
            self.unigrams += lines
        elif lines[0].macros or self.transitions:
            self.edges += lines
        else:
            self.transitions = "".join(map(str, lines[0].parts))
        if len(self.unigrams) + len(self.edges) > limits.TEMPLATE_LINES:
            cause = f"the template passes the limit of {limits.TEMPLATE_LINES:,} features a token"
            raise LimitError(cause, "Remove some lines.", where)

    def check(self) -> None:
        if not (self.unigrams or self.edges or self.transitions):
            raise DataError("the template has no features", "Add a line such as U00:%x[0,0].", self.name)


def beside_cwd(kind: str, name: str) -> Lexicon:
    """Read a lexicon whose name is relative to the working directory."""
    return read_lexicon(kind, Path(name))


def parse_lines(template: Template, schema: Schema, lexicon_source: LexiconSource) -> None:
    """Parse a template's text into its lines. CRF++'s dialect trims nothing, and skips lines not begun by U or B."""
    verbatim = template.dialect == "crfpp"
    for number, raw in enumerate(template.text.split("\n"), 1):
        written = raw.strip(" \t")
        if raw.startswith(("U", "B")) if verbatim else written and not written.startswith("#"):
            where = f"{template.name}:{number}"
            parser = LineParser(raw if verbatim else raw.rstrip(" \t"), where, schema, template, lexicon_source)
            template.add(written[0], [Line(number, written, parts) for parts in parser.expansions()], where)


@dataclass
class LineParser:
    text: str
    where: str
    schema: Schema
    template: Template
    lexicon_source: LexiconSource = beside_cwd
    position: int = 0  # where the macro being read begins

    def expansions(self) -> list[tuple[str | Macro, ...]]:
        """Return the line's parts: once, or once for each result of a macro that has several."""
        at = self.position = len(self.text) - len(self.text.lstrip(" \t"))
        kind = self.text[at]
        if kind not in "UB":
            raise self.error("this line is neither a feature nor a comment", "Begin it with U, B or #.")
        parts: list[str | Macro] = []
        composed = normalise if self.template.dialect == "tagkit" else str
        while (found := self.text.find("%", at)) >= 0:
            parts.append(composed(self.text[at:found]))
            self.position = found
            part, at = ("%", found + 2) if self.text.startswith("%%", found) else self.macro(kind)
            parts.append(part)
        parts = [part for part in (*parts, composed(self.text[at:])) if part != ""]
        several = [part for part in parts if isinstance(part, Macro) and part.view.name in MANY_VALUED]
        if not several:
            return [tuple(parts)]
        if len(several) > 1:
            raise self.error("a line can hold only one of %ngrams and %vector", "Give each its own line.")
        view = several[0].view
        size = NGRAM_SLOTS if view.name == "ngrams" else self.template.lexicons[view.lexicon_key].vectors.shape[1]
        variants = [replace(several[0], view=replace(view, part=part)) for part in range(size)]
        return [tuple(variant if part is several[0] else part for part in parts) for variant in variants]

    def macro(self, kind: str) -> tuple[Macro, int]:
        opening = _OPENING.match(self.text, self.position)
        assert opening
        lower, name, bracket = bool(opening[1]), opening[2], opening[3]
        if name not in ARGUMENTS:
            remedy = choose_from(f"%{name}", [f"%{known}" for known in ARGUMENTS]) + " Write %% for a percent sign."
            raise self.error(f"there is no macro called {quote('%' + name)}", remedy)
        if kind == "B" and name in NUMERIC:
            raise self.error(f"%{name} gives a number, which transitions cannot use", "Move it to a U line.")
        wanted, given, at, closed = ARGUMENTS[name], [], opening.end(), False
        while bracket and not closed and (argument := _ARGUMENT.match(self.text, at)):
            given.append(argument[1])
            at, closed = argument.end(), argument[2] == "]"
        usage = f"Write it as %{name}[{','.join(['row', *(_USAGE[code] for code in wanted)])}]."
        if not closed or len(given) - 1 not in (len(wanted), len(wanted.rstrip("?"))):
            raise self.error(f"%{name} has the wrong arguments, or no closing bracket", usage)
        if not _INTEGER.fullmatch(given[0]) or abs(int(given[0])) > limits.TEMPLATE_REACH:
            raise self.error(f"the row must be a whole number within {limits.TEMPLATE_REACH} of 0", usage)
        view, column = View("x" if name == "lower" else name, lower or name == "lower"), self.schema.word
        for code, value in zip(wanted, given[1:], strict=False):
            if code == "c":
                column = self.column(value)
            elif code in "n?":
                if not _INTEGER.fullmatch(value) or int(value) < 1:
                    raise self.error(f"{quote(value)} is not a count of 1 or more", usage)
                view = replace(view, size=int(value))
            elif not value.startswith('"'):
                raise self.error(f"{quote(value)} needs double quotes", usage)
            else:
                view = replace(view, text=value[1:-1])
        self.prepare(view, wanted)
        if name in DERIVED:
            return Macro(int(given[0]), MacroInput(column, view), View("value" if name == "position" else "x")), at
        return Macro(int(given[0]), MacroInput(column), view), at

    def column(self, spec: str) -> int:
        schema, names = self.schema, [name.lower() for name in self.schema.names]
        if beside := _BESIDE_WORD.fullmatch(spec):
            column = schema.word + int(beside[1] or 0)
        elif _INTEGER.fullmatch(spec):
            column = int(spec)
        elif spec.lower() in names:
            column = names.index(spec.lower())
        else:
            raise self.error(f"no column is called {quote(spec)}", choose_from(spec, ["word", *names]))
        if column in schema.label:
            remedy = "Features cannot read the answer. Columns count from 0."
            raise self.error(f"column {column} is the label", remedy)
        if not 0 <= column < schema.width:
            cause = f"there is no column {column}: the data has {count(schema.width, 'column')}"
            raise self.error(cause, "Columns count from 0.")
        return column

    def prepare(self, view: View, wanted: str) -> None:
        """Check a macro's pattern, or read its file."""
        if "r" in wanted:
            try:
                with warnings.catch_warnings(action="ignore"):
                    re.compile(view.text)
            except (re.error, OverflowError, RecursionError, ValueError) as error:
                raise self.error(f"the pattern is not valid: {error}", "Patterns use Python's syntax.") from None
        if "f" in wanted and view.lexicon_key not in self.template.lexicons:
            try:
                self.template.lexicons[view.lexicon_key] = self.lexicon_source(view.name, view.text)
            except TagkitError as error:
                raise self.error(f"{error.where}: {error.cause}", error.remedy) from None

    def error(self, cause: str, remedy: str) -> DataError:
        shown = "".join(character if character.isprintable() else " " for character in self.text)
        first = max(self.position - 60, 0)
        pointer = f"    {shown[first : first + 120]}\n    {' ' * (self.position - first)}^\n"
        return DataError(cause, pointer + remedy, f"{self.where}:{self.position + 1}")
