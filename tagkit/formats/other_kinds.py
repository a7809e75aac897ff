"""Names the kind of a file that no format has taken, before it can be mistaken for ragged columns."""

import re

from tagkit.errors import DataError, quote
from tagkit.formats.opening import Opening
from tagkit.formats.spans.shapes import decoded
from tagkit.formats.spans.sheet_items import shape_of

LEAST_SHARE = 0.8  # of the lines, which must look like those of the kind
_JSON_LINE = re.compile(r'\s*([\[\]{}][\s\[\]{},]*|[\[{\s]*"([^"\\]|\\.)*"\s*([:,\]].*)?|-?[0-9.]+,?)')
_XML_LINE = re.compile(r"\s*<[/?!]?[A-Za-z_][^\t]*>\s*")
_YAML_LINE = re.compile(r"---|\s*(- )?[\w-]+:( .*)?|\s*- .+|\s\s+\S.*")
_PYTHON_OPENS = re.compile(r"(\w+ = )?(\[\(['\"]|\[?\{'\w+': )")
_LABELS_LINE = re.compile(r"\s*((O|[BIESLUM]-\S+)(\s+|$))+")
_OWN_SHAPE = 'Write a text and its spans on each line, as {"text": "Ada left.", "label": [[0, 3, "PER"]]}.'


def refuse_other_kinds(opening: Opening) -> None:
    """Raise an error that says what the file is, if it is JSON, XML, YAML or a sheet of texts."""
    texts, where = [text for _, text in opening.plain], opening.where(opening.plain[0])

    def mostly(pattern: re.Pattern[str]) -> bool:
        return sum(pattern.fullmatch(text) is not None for text in texts) >= LEAST_SHARE * len(texts)

    if _PYTHON_OPENS.match(texts[0]):
        raise DataError("this is data as Python prints it, not JSON", "Write it with json.dump.", where)
    if texts[0].lstrip().startswith(("[", "{")) and (mostly(_JSON_LINE) or not isinstance(decoded(texts[0]), str)):
        raise DataError("this is JSON, but no texts or tokens were found in it", _OWN_SHAPE, where)
    if any(text.strip() in ("[", "{") for text in texts[1:3]) and mostly(_JSON_LINE):
        raise DataError("this line is not JSON, though those after it are", "Remove it.", where)
    if mostly(_LABELS_LINE):
        remedy = "Name the file of its sentences, in the same folder, and this one is read with it."
        raise DataError("this file has only labels", remedy, where)
    if mostly(_XML_LINE):
        remedy = "Mark spans as elements within the text, inside one root element."
        raise DataError("this is XML or HTML, but not of a kind that can be read", remedy, where)
    if mostly(_YAML_LINE) and ":" in "".join(texts[:3]):
        raise DataError("this is YAML, of which only Rasa's, with a key called nlu, can be read", _OWN_SHAPE, where)
    shape = shape_of(opening)
    if shape and shape.header and _is_header(shape.names, texts):
        names = ", ".join(map(quote, shape.names))
        if opening.need.is_text:
            cause = f"this is a sheet with a text in each row, in one of {names}"
            raise DataError(cause, "Name that column with `tagkit tag --text COL`.", f"{opening.source}:{shape.header}")
        cause = f"this is a sheet with a text in each row, but no spans were found in {names}"
        remedy = 'Mark spans in the text, as [PER : Ada], or give them a cell, as [[0, 3, "PER"]].'
        raise DataError(cause, remedy, f"{opening.source}:{shape.header}")


def _is_header(names: tuple[str, ...], texts: list[str]) -> bool:
    """Return whether a row is made of names, and the rows below it have several words each."""
    are_names = all(re.fullmatch(r"[^\W\d][\w #./()-]*", name) and len(name.split()) < 4 for name in names)
    return are_names and 2 * sum(text.count(" ") > 1 for text in texts[1:]) > len(texts[1:])
