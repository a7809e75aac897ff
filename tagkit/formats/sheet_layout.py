"""Works out whether a file is a spreadsheet's export, and its separator, title, header and sentence numbers."""

import logging
import re
from collections import Counter
from dataclasses import replace

from tagkit.corpus.names import LABEL_NAMES, OTHER_NAMES, WORD_NAMES, meaning_of
from tagkit.corpus.spelling import OUTSIDE
from tagkit.errors import quote
from tagkit.formats.layout import SEPARATORS, Layout, Need, ReadOptions
from tagkit.formats.opening import FIELD, NumberedLine, Opening
from tagkit.formats.sheet_cells import split_row

log = logging.getLogger("tagkit")

BLANK_ROWS, NUMBERS, FILLED_GAPS = "blank rows", "numbers", "filled gaps"  # what ends a sentence

_SENTENCE_NAME = re.compile(
    r"(sent(ence)?|satz|phrase|frase|oración|zin|предложение)[ _.-]*(#|id|idx|index|no\.?|nr\.?|num|number)?"
)
_SENTENCE_NUMBER = re.compile(r"(sent(ence)?\W*)?[0-9]+", re.IGNORECASE)


def sheet_layout(opening: Opening, separators: str, forced: bool = False) -> Layout | None:
    """Return the layout for the best separator, or None for a plain column file. `forced` rules out the latter."""
    options, rows = opening.options, opening.rows
    forced = forced or options.separator in ("comma", "semicolon")
    found: list[tuple[tuple[bool, float, int], Layout]] = []
    for separator in SEPARATORS[options.separator] if options.separator else separators:
        layout = Layout("tsv" if separator == "\t" else "csv", separator, quoted=separator != " ")
        cells = [_trim_empty_cells(split_row(text, layout) or []) for _, text in rows]
        header = _find_header(cells, options, separator)
        body = cells[(header or 0) :]
        width, share = Counter(map(len, body)).most_common(1)[0]
        width = width if header is None else len(cells[header])
        if header is None and not forced and options.sentence is None:
            if not _reads_as_table(rows, cells, separator, opening.need):
                continue
        elif width < 2 and not (forced or options.header):
            continue
        if header is None:  # rows whose last cells are empty are still rows
            width = max(width, Counter(len(split_row(text, layout) or []) for _, text in rows).most_common(1)[0][0])
            width = min(width, max(map(len, cells)))
        layout = _with_preamble(replace(layout, width=max(width, 1)), rows, cells, header, options, opening.source)
        layout = replace(layout, own={"ends": _sentence_ends(layout, opening)})
        found.append(((width > 1, header is not None, share), layout))
    return max(found, key=lambda candidate: candidate[0])[1] if found else None


def is_filled_gap(cells: list[str]) -> bool:
    """Return whether a row has no word and only the outside label, as a blank line has once its cells are filled."""
    return len(cells) > 1 and not cells[0] and OUTSIDE in cells and set(cells) <= {"", OUTSIDE}


def _sentence_ends(layout: Layout, opening: Opening) -> str:
    """Decide what ends a sentence. Numbers do so alone, if they are seen to change with no blank row between."""
    rows = [split_row(text, layout) or [] for number, text in opening.head if number > layout.preamble]
    if (column := layout.sentence) is None:
        return FILLED_GAPS if all(map(any, rows[:-1])) else BLANK_ROWS
    current, follows_blank = "", False
    for row in rows:
        number = row[column] if column < len(row) else ""
        if number and current and number != current and not follows_blank:
            return NUMBERS
        current, follows_blank = number or current, not any(row)
    return BLANK_ROWS


def _trim_empty_cells(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _find_header(cells: list[list[str]], options: ReadOptions, separator: str) -> int | None:
    """Return the header's row, or None. A header names a word column and another; "word" alone is just a word."""
    wanted = options.header
    given = [str(name).lower() for name in (options.word, options.label, options.sentence) if name]
    given = [name for name in given if not re.fullmatch(r"[-+\d]+", name)]
    for number, row in enumerate(cells[:6] if wanted is not False else []):
        if len(row) > 1 and given and set(given) <= set(map(str.lower, row)):
            return number
        if _is_comment_row(row, cells[number + 1 :], separator):
            continue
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


def _is_comment_row(row: list[str], below: list[list[str]], separator: str) -> bool:
    """Return whether a row is a comment, which may mention words and tags. A # header is as wide as the rows."""
    if not row or not row[0].startswith("#"):
        return False
    tokens = [cells for cells in below if cells and not cells[0].startswith("#")]
    counted = bool(tokens) and tokens[0][0].isdecimal()
    return not tokens or len(tokens[0]) != len(row) or (separator == " " and not counted)


def _heads_sentence_numbers(cells: list[list[str]]) -> bool:
    """Return whether the first row has a word where the others have sentence numbers: a header, in any language."""
    firsts = [row[0] for row in cells[1:] if row]
    if len(cells[0]) < 3 or len(firsts) < 3 or re.search(r"\d|^#|^$", cells[0][0]):
        return False
    return firsts[1] in (firsts[0], "") and firsts[0].isdecimal() and all(cell.isdecimal() for cell in firsts if cell)


def _reads_as_table(rows: list[NumberedLine], cells: list[list[str]], separator: str, need: Need) -> bool:
    """Return whether rows without a header look like a spreadsheet's export, and not plain columns or text."""
    texts = [text for (_, text), row in zip(rows, cells, strict=True) if row]
    body = [row for row in cells if row]
    if separator == " " or not body:
        return False
    if separator == "\t":
        quoted = all(len(text) > 2 and text[0] == text.rstrip("\t")[-1] == '"' and '"\t"' in text for text in texts)
        padded_title = len(body) > 2 and len(body[0]) == 1 and texts[0].endswith("\t") and " " in body[0][0]
        gaps = [row for text, row in zip(texts, body, strict=True) if text.startswith("\t")]  # "" is a word here
        has_filled_gaps = any(map(is_filled_gap, gaps)) and rows[-1][0] - rows[0][0] < len(rows) + 2
        is_quoted = quoted and all(text != '"\t"' for text in texts)
        return is_quoted or padded_title or has_filled_gaps or _numbered_on_first_rows(body)
    if any("\t" in text.strip() for text in texts) or sum(len(row) > 1 for row in body) < 0.6 * len(body):
        return False
    widths = Counter(len(row) for row in body if len(row) > 1)
    if widths.most_common(1)[0][1] < 0.8 * widths.total():
        return False
    # "1,000 CD" and "went , O" are columns: blanks split every row evenly, and do not just follow the commas.
    blanks = {len(FIELD.findall(text.replace(separator + " ", separator))) for text in texts}
    if len(blanks) == 1 and min(blanks) > 1 and any(" " in row[-1] for row in body):
        return False
    last = [row[-1] for row in body if len(row) > 1]
    if sum(" " in cell for cell in last) * 2 > len(last):  # running text that happens to hold commas
        return False
    return not need.is_text or any(cell in need.labels for cell in last) or not need.words_suffice


def _numbered_on_first_rows(body: list[list[str]]) -> bool:
    """Return whether the first column has a sentence number on each sentence's first row only."""
    firsts = [row[0] for row in body]
    filled = [cell for cell in firsts if cell]
    even = len({len(row) for row in body}) == 1 and len(body[0]) > 2
    return even and "" in firsts and bool(firsts[0]) and all(map(_SENTENCE_NUMBER.fullmatch, filled))


def _with_preamble(
    layout: Layout,
    rows: list[NumberedLine],
    cells: list[list[str]],
    header: int | None,
    options: ReadOptions,
    source: str,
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
