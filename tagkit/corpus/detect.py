"""Works out a file's layout from its opening lines, reading no further than it must."""

import logging
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from tagkit import limits
from tagkit.corpus import attributes, jsonl
from tagkit.corpus.kernels import DOCUMENT_MARK
from tagkit.corpus.layout import (
    CONLLU_NAMES,
    LABEL_NAMES,
    OTHER_NAMES,
    SEPARATORS,
    WORD_NAMES,
    Expectation,
    Layout,
    ReadOptions,
    meaning_of,
)
from tagkit.corpus.sentences import split_slash
from tagkit.corpus.table import split_row
from tagkit.errors import DataError, LimitError, quote

log = logging.getLogger("tagkit")

Line = tuple[int, str]

HEAD_LINES = 200
_COMMENT = re.compile(r"#( [^\t]*|\S+ ?=[^\t]*)")
_SURE_COMMENT = re.compile(r"# ?[\w.-]+ ?=.+")
_CONLLU_ID = re.compile(r"[0-9]+([-.][0-9]+)?")
_JSON_OBJECT = re.compile(r'\s*\{\s*"[^"]+"\s*:')
_SENTENCE_NAME = re.compile(
    r"(sent(ence)?|satz|phrase|frase|oración|zin|предложение)[ _.-]*(#|id|idx|index|no\.?|nr\.?|num|number)?"
)
_SENTENCE_NUMBER = re.compile(r"(sent(ence)?\W*)?[0-9]+", re.IGNORECASE)
_FIELD = re.compile(r"[^ \t]+")


def detect(lines: Iterator[Line], options: ReadOptions, expected: Expectation | None, source: str) -> Layout:
    """`expected` is given when tagging: labels may be absent, and the first sentence must be enough to decide."""
    form = options.format or ("raw" if options.characters else None)
    if form in ("text", "raw", "slash"):
        return Layout(form, width=2 if form == "slash" else 1, characters=options.characters)
    if form == "crfsuite":
        return attributes.LAYOUT
    if form == "conllu":
        return _conllu()
    opening = next((line for line in lines if line[1].strip(" \t")), None)
    if opening is None:
        return Layout("columns")
    if form == "jsonl" or (not form and _is_json(opening[1])):
        return _jsonl(opening, lines, options, source)
    free = not form and not options.separator
    if not form and opening[1].strip().startswith(("[{", "[[")) and '"' in opening[1] and "\t" not in opening[1]:
        raise _json_array(source, opening[0])
    if free and _all_slashed([opening], least=3):
        return Layout("slash", width=2)
    if free and expected and _is_prose(opening[1], expected, least=max(expected.schema.width + 2, 5)):
        return _text(source)
    head = _read_head(opening, lines, expected)
    rows = [line for line in head if line[1].strip(" \t") and not _is_document_mark(line[1])]
    plain = [line for line in rows if not _COMMENT.fullmatch(line[1].strip())]
    plain = plain or [line for line in rows if not _SURE_COMMENT.fullmatch(line[1].strip())]  # such as "# NN"
    if not plain:
        return Layout("columns")
    if (
        not form
        and len(rows) > 1
        and (rows[0][1].strip(), rows[1][1].strip()[:1]) == ("[", "{")
        and rows[1][1][0] == " "
    ):
        raise _json_array(source, rows[0][0])
    if not form and len(rows) > 1 and _is_json(rows[1][1]) and "\t" not in rows[0][1]:
        raise DataError("this line is not JSON, though the next one is", "Remove it.", f"{source}:{rows[0][0]}")
    if not form and all(_is_conllu_row(text) for _, text in plain[:1]):
        return _conllu()
    if free and not expected and attributes.resembles([text for _, text in plain]):
        return attributes.LAYOUT
    if free and _all_slashed(plain, least=2):
        return Layout("slash", width=2)
    layout = _table(head, rows, options, expected, source)
    if layout is None and free and expected and _is_running_text(plain, expected):
        return _text(source)
    layout = layout or _columns(plain, options, expected, source)
    if layout.width > limits.COLUMNS:
        cause = f"{layout.width:,} columns is past the limit of {limits.COLUMNS:,}"
        raise LimitError(cause, "For one sentence a line, pass --format text or raw.", f"{source}:{plain[0][0]}")
    return layout


def _is_json(text: str) -> bool:
    return bool(_JSON_OBJECT.match(text)) and "\t" not in text.strip()


def _json_array(source: str, line: int) -> DataError:
    remedy = "Write one object a line (jq -c '.[]' does that), or pass --format columns."
    return DataError("this is a JSON array, not JSON Lines", remedy, f"{source}:{line}")


def _text(source: str) -> Layout:
    log.info("%s: reading one sentence a line, split on spaces (--format raw also splits punctuation)", source)
    return Layout("text")


def _conllu() -> Layout:
    return Layout("conllu", width=len(CONLLU_NAMES), names=CONLLU_NAMES)


def _jsonl(opening: Line, lines: Iterator[Line], options: ReadOptions, source: str) -> Layout:
    where = f"{source}:{opening[0]}"
    names = jsonl.column_names(jsonl.load_record(opening[1], where), options.word, where)
    return Layout("jsonl", width=len(names), names=names)


def _read_head(opening: Line, lines: Iterator[Line], expected: Expectation | None) -> list[Line]:
    """Up to HEAD_LINES lines, comments apart; when tagging, only the first sentence and any title above it."""
    head = [opening]
    tokens = _may_be_token(opening[1], expected)
    budget = HEAD_LINES
    for line in islice(lines, 100 * HEAD_LINES):
        head.append(line)
        blank = not line[1].strip(" \t") or (len(line[1]) > 1 and not line[1].strip(",;") and _delimited(head[-2][1]))
        if blank and expected and tokens:
            break
        tokens = tokens or (not blank and _may_be_token(line[1], expected))
        budget -= bool(line[1]) and not _SURE_COMMENT.fullmatch(line[1])
        if not budget:
            break
    return head


def _may_be_token(text: str, expected: Expectation | None) -> bool:
    """False for what comes before the first sentence: a comment, a document mark, a title."""
    padded = len(text) > 3 and text.endswith((",", ";")) and " " not in text[-2:] and text[:-1].strip(",;")
    if expected and _is_prose(text, expected, least=3):
        return False
    return not (_is_document_mark(text) or _SURE_COMMENT.fullmatch(text) or text.startswith("# newdoc") or padded)


def _is_prose(text: str, expected: Expectation, least: int) -> bool:
    """Whether a line is at least so many words, mostly in lower case, and not a row that holds a label."""
    fields = _FIELD.findall(text)
    if not expected.words_suffice or "\t" in text or len(fields) < least or text.startswith("#") or text[-1] in ",;":
        return False
    wordlike = sum(field[-1].islower() or field[0].islower() for field in fields)
    return 2 * wordlike > len(fields) and not any(len(field) > 1 and field in expected.labels for field in fields[1:])


def _delimited(text: str) -> bool:
    return len(text) > 2 and ("," in text or ";" in text)


def _is_document_mark(text: str) -> bool:
    return re.split(r"[ \t,;]", text.strip(), maxsplit=1)[0] == DOCUMENT_MARK


def _is_conllu_row(text: str) -> bool:
    cells = text.strip().split("\t")
    # The head column tells it from other ten-column files that number their tokens.
    return len(cells) == 10 and bool(_CONLLU_ID.fullmatch(cells[0])) and (cells[6] == "_" or cells[6].isdecimal())


def _all_slashed(rows: list[Line], least: int) -> bool:
    lines = [_FIELD.findall(text) for _, text in rows]
    if any("\t" in text.strip() for _, text in rows) or max(map(len, lines)) < least:
        return False
    items = [split_slash(item) for line in lines for item in line]
    # One slip in a long head should get its own message, not turn the file into columns.
    return items.count(None) <= len(items) // 10


def _is_running_text(rows: list[Line], expected: Expectation) -> bool:
    lines = [_FIELD.findall(text) for _, text in rows]
    if not expected.words_suffice or any("\t" in text.strip() for _, text in rows):
        return False
    if sum(line[-1] in expected.labels and line[-1][0].isalnum() for line in lines) * 2 >= len(lines):
        return False
    widths = Counter(map(len, lines))
    usual, share = widths.most_common(1)[0]
    # Rows of a column file share a width; a few sentences may do so by chance, but then it is a wide one.
    return max(widths) > expected.schema.width and (
        share * 2 <= len(lines) or (len(lines) < 3 and usual > 1) or usual > 12
    )


def _columns(rows: list[Line], options: ReadOptions, expected: Expectation | None, source: str) -> Layout:
    by_tabs = [sum(bool(cell.strip(" ")) for cell in text.split("\t")) + _space_token(text) for _, text in rows]
    by_blanks = [len(_FIELD.findall(text)) for _, text in rows]
    if options.separator:
        tabs = options.separator == "tab"
    elif max(by_blanks) == 1 == max(by_tabs):  # one column: answer with the separator of the training data
        spaced = expected is not None and expected.schema.separator == " "
        return Layout("columns", " " if spaced else "\t")
    else:
        # Some tools append a tab and a label to rows split by spaces; then every row has the same extra fields.
        mixed = len(rows) > 2 and len(set(by_blanks)) == 1 and by_blanks[0] > max(by_tabs)
        tabs = sum(width > 1 for width in by_tabs) * 2 >= len(rows) and not mixed
    widths = Counter(by_tabs if tabs else by_blanks)
    width = max(widths, key=lambda width: (widths[width], width > 1, -width))
    return Layout("columns", "\t" if tabs else " ", width)


def _space_token(text: str) -> bool:
    first, tab, _ = text.partition("\t")
    return bool(first and tab and not first.strip(" "))


def _table(
    head: list[Line], rows: list[Line], options: ReadOptions, expected: Expectation | None, source: str
) -> Layout | None:
    """The layout of a spreadsheet export, or None if this is a plain column file."""
    forced = options.format in ("csv", "tsv") or options.separator in ("comma", "semicolon")
    if options.separator:
        separators = [SEPARATORS[options.separator]]
    else:
        by_format = {"csv": ",;\t", "tsv": "\t", "columns": "\t " if options.header else "", None: "\t,; "}
        separators = list(by_format[options.format])
    found: list[tuple[tuple[bool, float, int], Layout]] = []
    for separator in separators:
        layout = Layout("tsv" if separator == "\t" else "csv", separator, quoted=separator != " ")
        cells = [_filled(split_row(text, layout) or []) for _, text in rows]
        header = _find_header(cells, options, separator)
        body = cells[(header or 0) :]
        width, share = Counter(map(len, body)).most_common(1)[0]
        width = width if header is None else len(cells[header])
        if header is None and not forced and options.sentence is None:
            if not _reads_as_table(rows, cells, separator, expected):
                continue
        elif width < 2 and not (forced or options.header):
            continue
        if header is None:  # rows whose last cells are empty are still rows
            width = max(width, Counter(len(split_row(text, layout) or []) for _, text in rows).most_common(1)[0][0])
            width = min(width, max(map(len, cells)))
        layout = _with_preamble(replace(layout, width=max(width, 1)), rows, cells, header, options, source)
        found.append(((width > 1, header is not None, share), layout))
    return max(found, key=lambda candidate: candidate[0])[1] if found else None


def _filled(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _find_header(cells: list[list[str]], options: ReadOptions, separator: str) -> int | None:
    """A row that names both a word column and another; "word" alone is just a word."""
    wanted, given = (
        options.header,
        [str(name).lower() for name in (options.word, options.label, options.sentence) if name],
    )
    given = [name for name in given if not re.fullmatch(r"[-+\d]+", name)]
    for number, row in enumerate(cells[:6] if wanted is not False else []):
        if len(row) > 1 and given and set(given) <= set(map(str.lower, row)):
            return number
        names = set(map(meaning_of, row))
        others = names & {*LABEL_NAMES, *OTHER_NAMES} or any(map(_SENTENCE_NAME.fullmatch, names))
        is_token = row[1:2] == ["POS"] and row[0].islower()  # Penn's possessive tag, on an ordinary row
        if (
            names & set(WORD_NAMES)
            and others
            and not is_token
            and all(len(above) != len(row) for above in cells[:number])
        ):
            return number
    if wanted:
        return next((number for number, row in enumerate(cells[:6]) if len(row) > 1), 0)
    return 0 if wanted is None and separator != " " and _heads_sentence_numbers(cells) else None


def _heads_sentence_numbers(cells: list[list[str]]) -> bool:
    """In any language, a row is a header if it has words where every other row has its sentence's number."""
    firsts = [row[0] for row in cells[1:] if row]
    if len(cells[0]) < 3 or len(firsts) < 3 or re.search(r"\d|^#|^$", cells[0][0]):
        return False
    return firsts[1] in (firsts[0], "") and firsts[0].isdecimal() and all(cell.isdecimal() for cell in firsts if cell)


def _reads_as_table(rows: list[Line], cells: list[list[str]], separator: str, expected: Expectation | None) -> bool:
    texts = [text for (_, text), row in zip(rows, cells, strict=True) if row]
    body = [row for row in cells if row]
    if separator == " " or not body:
        return False
    if separator == "\t":
        quoted = all(len(text) > 2 and text[0] == text.rstrip("\t")[-1] == '"' and '"\t"' in text for text in texts)
        padded_title = len(body) > 2 and len(body[0]) == 1 and texts[0].endswith("\t") and " " in body[0][0]
        return (quoted and all(text != '"\t"' for text in texts)) or padded_title or _numbered_on_first_rows(body)
    if any("\t" in text.strip() for text in texts) or sum(len(row) > 1 for row in body) < 0.6 * len(body):
        return False
    widths = Counter(len(row) for row in body if len(row) > 1)
    if widths.most_common(1)[0][1] < 0.8 * widths.total():
        return False
    # "1,000 CD" and "went , O" are columns: blanks split every row evenly, and do not just follow the commas.
    blanks = {len(_FIELD.findall(text.replace(separator + " ", separator))) for text in texts}
    if len(blanks) == 1 and min(blanks) > 1 and any(" " in row[-1] for row in body):
        return False
    last = [row[-1] for row in body if len(row) > 1]
    if sum(" " in cell for cell in last) * 2 > len(last):  # running text that happens to hold commas
        return False
    return expected is None or any(cell in expected.labels for cell in last) or not expected.words_suffice


def _numbered_on_first_rows(body: list[list[str]]) -> bool:
    firsts = [row[0] for row in body]
    filled = [cell for cell in firsts if cell]
    even = len({len(row) for row in body}) == 1 and len(body[0]) > 2
    return even and "" in firsts and bool(firsts[0]) and all(map(_SENTENCE_NUMBER.fullmatch, filled))


def _with_preamble(
    layout: Layout, rows: list[Line], cells: list[list[str]], header: int | None, options: ReadOptions, source: str
) -> Layout:
    """Add the title, the header and the sentence-number column."""
    if header is not None:
        layout = replace(layout, names=tuple(cells[header]), preamble=rows[header][0])
        body = cells[header + 1 :]
    else:
        titles = next((number for number, row in enumerate(cells[:5]) if len(row) >= min(layout.width, 2)), 0)
        for (number, text), row in zip(rows[:titles], cells, strict=False):
            if row and not text.startswith("sep="):
                log.warning("%s:%d: taking %s as a title, since it fills one cell", source, number, quote(row[0]))
        layout = replace(layout, preamble=rows[titles - 1][0] if titles else 0)
        body = cells[titles:]
    body = [row for row in body if row]
    sentence = next((i for i, name in enumerate(layout.names) if _SENTENCE_NAME.fullmatch(name.lower())), None)
    if options.sentence is not None:
        sentence = layout.column(options.sentence, "--sentence", source)
    elif sentence is None and len(body) > 1 and layout.width > 2:
        firsts = [row[0] for row in body]
        repeated = all(map(_SENTENCE_NUMBER.fullmatch, firsts)) and firsts[0] == firsts[1]
        sentence = 0 if repeated or _numbered_on_first_rows(body) else None
    if sentence is None or layout.width < 2:
        return layout
    names = layout.names[:sentence] + layout.names[sentence + 1 :]
    return replace(layout, width=layout.width - 1, names=names, sentence=sentence)
