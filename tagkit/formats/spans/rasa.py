"""Reads Rasa's training data, in YAML or in Markdown, whose examples have their spans in brackets."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress

from tagkit.formats.layout import Chunk, Layout, LineRuns
from tagkit.formats.opening import NumberedLine, Opening
from tagkit.formats.spans.brackets import Brackets
from tagkit.formats.spans.markup import whole_file

_OPENS = re.compile(r"nlu:\s*(#.*)?|##\s*intent:.+", re.IGNORECASE)
_OTHER_SECTION = re.compile(r"(version|responses|stories|rules):.*", re.IGNORECASE)
_HEADING = re.compile(r"##\s*(intent|synonym|regex|lookup)\s*:", re.IGNORECASE)
_KEY = re.compile(r"(\s*(?:-\s+)?)(\w+):(?:\s+|$)(.*)")
_EXAMPLE = re.compile(r"\s*[-*+]\s+(.*)")
_MARKDOWN_COMMENT = re.compile(r"<!--.*?-->")


class Rasa(Brackets):
    """Reads the examples of intents. Synonyms, patterns and lookup tables are not examples."""

    name = "rasa"

    def recognise(self, opening: Opening) -> Layout | None:
        may_come_late = not opening.need.is_text and _OTHER_SECTION.fullmatch(opening.plain[0][1])
        lines = opening.lines() if may_come_late else opening.rows
        fits = opening.is_free and any(_OPENS.fullmatch(text.rstrip()) for _, text in lines)
        return self.layout(opening) if fits else None

    def chunks(self, pieces: LineRuns, layout: Layout, source: str) -> Iterator[Chunk]:
        return whole_file(pieces, source)

    def examples_in(self, lines: Iterator[NumberedLine]) -> Iterator[NumberedLine]:
        filled = [(number, text.rstrip()) for number, text in lines if text.strip()]
        is_yaml = any(text.lower().startswith("nlu:") for _, text in filled)
        if not is_yaml and any(_HEADING.match(text) for _, text in filled):
            return _in_markdown(filled)
        return (example for entry in _entries(filled) for example in _in_entry(entry))


def _in_markdown(lines: list[NumberedLine]) -> Iterator[NumberedLine]:
    is_intent = False
    for number, text in lines:
        if heading := _HEADING.match(text):
            is_intent = heading[1].lower() == "intent"
        elif is_intent and (example := _EXAMPLE.fullmatch(text)):
            yield number, _MARKDOWN_COMMENT.sub("", example[1])


def _entries(lines: list[NumberedLine]) -> list[list[NumberedLine]]:
    """Return the lines of each item in the list under `nlu`."""
    entries = list[list[NumberedLine]]()
    is_nlu, depth = True, None
    for number, text in lines:
        if (key := _KEY.fullmatch(text)) and not key[1]:
            is_nlu, depth = key[2].lower() == "nlu", None
        elif is_nlu and text.lstrip().startswith("- ") and depth in (None, _indentation(text)):
            depth = _indentation(text)
            entries.append([(number, text)])
        elif is_nlu and depth is not None and not text.lstrip().startswith("#"):
            entries[-1].append((number, text))
    return entries


def _in_entry(lines: list[NumberedLine]) -> list[NumberedLine]:
    """Return the examples of an item, if it is an intent's."""
    examples, is_intent = list[NumberedLine](), False
    block, depth = "", 0  # the key whose lines are being read, and its indentation
    for number, text in lines:
        example, key = _EXAMPLE.fullmatch(text), _KEY.fullmatch(text)
        if block and _indentation(text) > depth:
            if block == "text":
                examples.append((number, text))
            elif block == "examples" and example:
                examples.append((number, example[1]))
            continue
        name, value = (key[2].lower(), key[3]) if key else ("", "")
        is_intent |= name == "intent"
        block = ""
        if key and (value.startswith(("|", ">")) or name == "metadata"):
            block, depth = name, len(key[1])
        elif name == "text":
            examples.append((number, _unquoted(value)))
        elif name == "examples":
            examples += [(number, found[1]) for found in map(_EXAMPLE.fullmatch, _unquoted(value).split("\n")) if found]
        elif example and not key:
            examples.append((number, _unquoted(example[1])))
    return examples if is_intent else []


def _indentation(text: str) -> int:
    return len(text) - len(text.lstrip())


def _unquoted(scalar: str) -> str:
    """Return the text of a YAML scalar on one line."""
    scalar = scalar.strip()
    if len(scalar) > 1 and scalar[0] == scalar[-1] == "'":
        return scalar[1:-1].replace("''", "'")
    with suppress(ValueError):
        if scalar.startswith('"'):
            return str(json.loads(scalar)).encode(errors="replace").decode().replace("\0", "")
    return scalar
