"""Parses Wapiti's pattern files as templates. As in Wapiti, their macros work on bytes."""

import re
import string

from tagkit import limits
from tagkit.corpus.schema import Schema
from tagkit.features.macros import View
from tagkit.features.template import Line, LineParser, Macro, MacroInput, Template

_MACRO = re.compile(r'%([xtmXTM])\[\s*(@?)\s*([-+]?[0-9]{1,9})\s*,\s*([0-9]{1,9})\s*(?:,\s*"((?:[^"\\]|\\.)*)"\s*)?\]')
_ONLY_WAPITI = re.compile(r"%[XtTmM]\[|%x\[\s*@")
_ATOM = re.compile(r"(\\.|[^*?])([*?]?)|(.)", re.DOTALL)
_CLASSES = {
    "a": "A-Za-z",
    "d": "0-9",
    "w": "A-Za-z0-9",
    "l": "a-z",
    "u": "A-Z",
    "p": re.escape(string.punctuation),
    "s": re.escape(string.whitespace),
}


def is_pattern_file(text: str) -> bool:
    lines = [line for raw in text.split("\n") if (line := raw.strip()) and not line.startswith("#")]
    if not lines or any(line[0] not in "ubUB*" for line in lines):
        return False
    return any(line[0] in "ub*" or _ONLY_WAPITI.search(line) for line in lines)


def parse_patterns(template: Template, schema: Schema) -> None:
    for number, raw in enumerate(template.text.split("\n"), 1):
        if written := raw.partition("#")[0].strip(string.whitespace):
            parser = _PatternParser(written, f"{template.name}:{number}", schema, template)
            line = Line(number, written, parser.parts())
            for kind in {"u": "U", "b": "B", "*": "UB"}[written[0].lower()]:
                template.add(kind, [line], parser.where)


class _PatternParser(LineParser):
    def parts(self) -> tuple[str | Macro, ...]:
        if self.text[0] not in "ubUB*":
            raise self.error("this line is not a Wapiti pattern", "Begin it with u, b, * or #.")
        text, at, parts = self.text[0].lower() + self.text[1:], 0, list[str | Macro]()
        while (found := text.find("%", at)) >= 0:
            self.position, macro = found, _MACRO.match(text, found)
            if not macro or (macro[5] is None) != (macro[1] in "xX") or abs(int(macro[3])) > limits.TEMPLATE_REACH:
                remedy = (
                    f'Write %x[row,column], or %t or %m[row,column,"pattern"], within {limits.TEMPLATE_REACH} rows.'
                )
                raise self.error("this is not a Wapiti macro", remedy)
            parts += [text[at:found], self._macro(*macro.groups())]
            at = macro.end()
        return tuple(part for part in (*parts, text[at:]) if part != "")

    def _macro(self, letter: str, absolute: str, row: str, column: str, pattern: str | None) -> Macro:
        name = {"x": "x", "t": "test", "m": "match"}[letter.lower()]
        view = View(name, text=self._regex(pattern) if pattern is not None else "", folded=letter.isupper())
        if absolute:
            return Macro(0, MacroInput(self.column(column), View("absolute", size=int(row))), view)
        return Macro(int(row), MacroInput(self.column(column)), view)

    def _regex(self, pattern: str) -> str:
        """Translate a Wapiti pattern into Python's syntax. Wapiti's * is lazy, and it has no groups, sets, + or |."""
        pattern = self.template.encoded(pattern).decode("latin-1")
        pieces = [r"(?s)\A" if pattern.startswith("^") else "(?s)"]
        body = pattern.removeprefix("^")
        for atom in _ATOM.finditer(body):
            sign, repeat, stray = atom.groups()
            if stray:
                raise self.error(f"this {stray} has nothing to repeat", f"Write \\{stray} for the character itself.")
            if atom[0] == "$" and atom.end() == len(body):
                pieces.append(r"\Z")
            elif len(sign) == 2 and sign[1].lower() in _CLASSES:
                negation = "^" if sign[1].isupper() else ""
                pieces.append(f"[{negation}{_CLASSES[sign[1].lower()]}]")
            else:
                pieces.append("." if sign == "." else re.escape(sign[-1]))
            pieces.append(repeat.replace("*", "*?"))
        return "".join(pieces)
