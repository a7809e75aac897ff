"""Has the kernel that finds where sentences start, by rules. They are described in docs/text.md."""

from tagkit.runtime.arrays import Int64s
from tagkit.runtime.lazy import helper
from tagkit.text.classes import (
    BULLET,
    CLOSER,
    DIGIT,
    LETTER,
    LINE_BREAK,
    LOWER,
    PAUSE,
    QUOTE,
    SPACE,
    STOP,
    SURE_STOP,
    UPPER,
    Classes,
    Codes,
)
from tagkit.text.short_words import key_of, keys_of

SENTENCES, LINES, WHOLE_TEXTS = range(3)  # what a sentence is

LONGEST_SENTENCE = 400  # tokens; past this, any line break ends a sentence
MOST_TOKENS = 5 * LONGEST_SENTENCE

# What the latest stop, with any closing quotes after it, does to its sentence.
GOES_ON, ENDS_BEFORE_OPENER, ENDS_BEFORE_NO_NUMBER, ENDS, SURELY_ENDS = range(5)
# What is between two tokens.
NO_BREAK, NEW_LINE, NEW_PARAGRAPH = range(3)

DOT, BRACKET, BLANK, TAB, RETURN, FEED, FORM_FEED, ZERO, NINE = b".) \t\r\n\f09"
PARAGRAPH_SEPARATOR = 0x2029
HASH, NUMERO, SECTION = map(ord, "#№§")

_ABBREVIATIONS = keys_of(
    """mr mrs ms dr prof st jr sr rev hon gen col lt sgt capt gov sen rep pres mt ft messrs mme mlle sra dra dott
    inc ltd co corp bros dept univ ave blvd rd vs cf al ca approx etc viz fig figs eq eqs ref refs vol vols pp ch
    ed eds sp spp jan feb apr jun jul aug sep sept oct nov dec bzw usw vgl nr hr fr ggf evtl"""
)
_BEFORE_NUMBERS = keys_of("no nos art sec p mar tab op apt ste rm bldg ext tel abs")
_NEVER_LAST = keys_of("mr mrs ms dr prof st vs e.g i.e cf")
_OPENERS = keys_of("The This That These It He She They We There But However In")


def find_sentences(codes: Codes, classes: Classes, bounds: Int64s, tokens: Int64s, unit: int, starts: Int64s) -> int:
    """Write to starts [T + 1] the tokens that open sentences, and then T. Return the number of sentences.

    The tokens [T, 2] are in order and not empty, and each lies within one of the texts' bounds [N, 2].
    """
    count = text = text_end = first = 0
    state, in_quotes = GOES_ON, False
    for token in range(len(tokens)):
        start, end = tokens[token, 0], tokens[token, 1]
        gap = tokens[token - 1, 1] if token else 0
        closes = state != GOES_ON and _closes(classes, gap, start, end, in_quotes)
        if start >= text_end:
            while start >= bounds[text, 1]:
                text += 1
            text_end = bounds[text, 1]
            opens, in_quotes = True, False
        elif unit == SENTENCES:
            opens = _opens_sentence(codes, classes, gap, start, end, token - first, GOES_ON if closes else state)
            in_quotes = in_quotes and not (opens and _break_in(codes, classes, gap, start) == NEW_PARAGRAPH)
        else:
            opens = unit == LINES and _break_in(codes, classes, gap, start) != NO_BREAK
        in_quotes ^= _is_sign(classes, start, end, QUOTE)
        if opens:
            starts[count] = first = token
            count += 1
            state = GOES_ON
        if classes[end - 1] & STOP:
            state = _state_after_stop(codes, classes, tokens, token, first)
        elif not closes:
            state = GOES_ON
    starts[count] = len(tokens)
    return count


@helper
def _closes(classes: Classes, gap: int, start: int, end: int, in_quotes: bool) -> bool:
    """Return whether a token after a stop closes a bracket or a quotation. The token before it ends at `gap`."""
    touches, leads = gap == start, classes[end] & (SPACE | PAUSE | STOP | CLOSER) == 0
    if not _is_sign(classes, start, end, QUOTE):
        return _is_sign(classes, start, end, CLOSER) and (touches or classes[end] & SPACE != 0)
    if touches != leads:
        return touches
    return in_quotes or classes[start] & CLOSER != 0


@helper
def _opens_sentence(codes: Codes, classes: Classes, gap: int, start: int, end: int, length: int, state: int) -> bool:
    """Return whether a token opens a sentence. The one before it ends at `gap`, in a sentence of `length` tokens."""
    found = _break_in(codes, classes, gap, start)
    if found == NEW_PARAGRAPH or length >= MOST_TOKENS:
        return True
    if found == NEW_LINE and (length > LONGEST_SENTENCE or _is_list_item(codes, classes, start)):
        return True
    if state == GOES_ON or classes[start] & STOP:
        return False
    if state == SURELY_ENDS:
        return True
    if gap == start or classes[start] & LOWER or _is_sign(classes, start, end, PAUSE):
        return False
    if codes[start] == NUMERO or (codes[start] == HASH and classes[start + 1] & DIGIT):
        return False
    if state == ENDS_BEFORE_OPENER:
        return key_of(codes, start, end, False) in _OPENERS
    return state == ENDS or not (classes[start] & DIGIT or codes[start] in (HASH, SECTION))


@helper
def _state_after_stop(codes: Codes, classes: Classes, tokens: Int64s, token: int, first: int) -> int:
    """Judge a token that ends in a stop, in the sentence that began at token `first`."""
    start, end = tokens[token, 0], tokens[token, 1] - 1  # of the word before the stop
    if classes[end] & SURE_STOP:
        return SURELY_ENDS
    if codes[end] != DOT or (end > start and codes[end - 1] == DOT):
        return ENDS
    keeps_dot = end > start
    if not keeps_dot:
        if token == first or tokens[token - 1, 1] != start:
            return ENDS
        start = tokens[token - 1, 0]
    word = key_of(codes, start, end, True)
    if word in _NEVER_LAST:
        return GOES_ON
    digits = letters = dots = 0
    for at in range(start, end):
        digits += classes[at] & DIGIT != 0
        letters += classes[at] & LETTER != 0
        dots += codes[at] == DOT
    if digits == end - start:
        return GOES_ON if token - 1 == first else ENDS  # a sentence's first word numbers a list's item
    is_dotted = keeps_dot and dots > 0 and letters + dots == end - start
    if is_dotted or _is_sign(classes, start, end, UPPER) or word in _ABBREVIATIONS:
        return ENDS_BEFORE_OPENER
    return ENDS_BEFORE_NO_NUMBER if word in _BEFORE_NUMBERS else ENDS


@helper
def _break_in(codes: Codes, classes: Classes, start: int, end: int) -> int:
    """Return the strongest break in a gap between tokens. A CRLF is one line break, and a blank line is two."""
    found, is_blank = NO_BREAK, False  # whether there has been only white space since a line ended
    for at in range(start, end):
        code = codes[at]
        if code in (FORM_FEED, PARAGRAPH_SEPARATOR):
            return NEW_PARAGRAPH
        if code in (RETURN, FEED):
            if is_blank and not (code == FEED and codes[at - 1] == RETURN):
                return NEW_PARAGRAPH
            is_blank = True
        elif not classes[at] & SPACE:
            is_blank = False
        if classes[at] & LINE_BREAK:
            found = NEW_LINE
    return found


@helper
def _is_list_item(codes: Codes, classes: Classes, at: int) -> bool:
    """Return whether the text has a bullet here, or one or two digits and a dot or bracket, and then a space."""
    sign = at
    while sign - at < 2 and ZERO <= codes[sign] <= NINE:
        sign += 1
    is_marker = codes[sign] in (DOT, BRACKET) if sign > at else classes[sign] & BULLET != 0
    return bool(is_marker and codes[sign + 1] in (BLANK, TAB))


@helper
def _is_sign(classes: Classes, start: int, end: int, wanted: int) -> bool:
    """Return whether a range is one character, of the `wanted` class."""
    return bool(end - start == 1 and classes[start] & wanted != 0)
