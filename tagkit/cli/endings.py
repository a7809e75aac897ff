"""Warns if the name of an output suggests another format than the one that is written."""

import re
from codecs import BOM_UTF8
from collections.abc import Iterable, Iterator
from pathlib import Path

from tagkit.cli.console import log

JSON, COMMAS, TABS, WORKBOOK, PARQUET, OTHER = "JSON", "CSV", "TSV", "an Excel workbook", "Parquet", "plain text"
CONLLU = "CoNLL-U"
_CONLLU_OPENS = rb"#|[0-9][0-9.-]*(\t[^\t\n]*){4}"  # or its relatives, which may have fewer columns
_FOR_SPANS = "`tag --to spans` writes such a table"
_SUGGESTED = {  # the kinds that fit each ending, and how to get the first of them
    ".csv": ((COMMAS,), f"pass --to csv for a row a token; {_FOR_SPANS} with a row a span"),
    ".tsv": ((TABS, OTHER), f"pass --to tsv for a row a token; {_FOR_SPANS} with a row a span"),
    ".conllu": ((CONLLU,), "pass --to conllu"),
    ".jsonl": ((JSON,), "pass --to jsonl"),
    ".json": ((JSON,), "pass --to jsonl"),
    ".xlsx": ((WORKBOOK,), f"only {_FOR_SPANS}"),
    ".xls": ((WORKBOOK,), f"end the name with .xlsx; only {_FOR_SPANS}"),
    ".parquet": ((PARQUET,), _FOR_SPANS),
}
_OPENINGS = {
    WORKBOOK: rb"PK\x03\x04",
    PARQUET: rb"PAR1",
    JSON: rb'\s*(\[\s*)*(\{\s*"|\["|\[\s*\]?\s*$)',
    TABS: rb"(?!sentence,)(.*\n){0,20}?[^\"\n]*\t",
    COMMAS: rb"(.*\n)?.*[,;]",
}


def with_ending_checked(pieces: Iterable[bytes], output: str) -> Iterator[bytes]:
    """Yield the pieces of an output, and warn if the first does not look as its name suggests."""
    suggested = _SUGGESTED.get(Path(output).suffix.lower())
    for piece in pieces:
        if suggested and (opening := piece[:4096].removeprefix(BOM_UTF8)):
            kind = next((kind for kind, pattern in _OPENINGS.items() if re.match(pattern, opening)), OTHER)
            (kinds, remedy), suggested = suggested, None
            if kind not in kinds and not (CONLLU in kinds and re.match(_CONLLU_OPENS, opening.lstrip())):
                written = "text with tabs" if kind == TABS else kind
                log.warning("%s is written as %s, though its name suggests %s; %s", output, written, kinds[0], remedy)
        yield piece
