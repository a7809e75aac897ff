"""Finds where sentences start, by rules. They are described in docs/text.md."""

import re
from collections.abc import Sequence

from tagkit.text.words import CharRange

LONGEST_SENTENCE = 400  # tokens; past this, any line break ends a sentence
PARAGRAPH_BREAK = re.compile(r"(?:\r\n|\r(?!\n)|\n)[^\S\r\n]*+[\r\n]|[\f\u2029]")
LINE_BREAK = re.compile(r"[\r\n\f\u2028\u2029]")

_SPACED_STOPS = frozenset(".!?…")
_SURE_STOPS = frozenset("。！？｡؟।॥։።۔")  # these need no space after them
_CLOSERS = frozenset("\"'”’»›)]}）」』】")
_LIST_ITEM = re.compile(r"(?:[-*•–]|[0-9]{1,2}[.)])[ \t]")
_ABBREVIATIONS = frozenset(
    re.findall(
        r"\w+",
        """mr mrs ms dr prof st jr sr rev hon gen col lt sgt capt gov sen rep pres mt ft messrs mme mlle sra dra dott
        inc ltd co corp bros dept univ ave blvd rd vs cf al ca approx etc viz fig figs eq eqs ref refs vol vols pp ch
        ed eds sp spp jan feb apr jun jul aug sep sept oct nov dec bzw usw vgl nr hr fr ggf evtl""",
    )
)
_BEFORE_NUMBERS = frozenset(("no", "nos", "art", "sec", "p", "mar", "tab", "op"))
_NEVER_LAST = frozenset(("mr.", "mrs.", "ms.", "dr.", "prof.", "st.", "vs.", "e.g.", "i.e.", "cf."))
_OPENERS = frozenset(("The", "This", "That", "These", "It", "He", "She", "They", "We", "There", "But", "However", "In"))


def sentence_starts(text: str, tokens: Sequence[CharRange]) -> list[int]:
    """Return the indices of the tokens that open sentences. One line break is a space, unless a list item follows."""
    starts, stop = [0] if tokens else [], -1  # `stop` is the last token that may end a sentence
    for number in range(1, len(tokens)):
        (before, end), (start, after) = tokens[number - 1], tokens[number]
        last, word, gap = text[before:end], text[start:after], text[end:start]
        if last[-1] in _SPACED_STOPS or last[-1] in _SURE_STOPS:
            stop = number - 1
        elif last not in _CLOSERS:
            stop = -1
        if gap not in ("", " ") and _gap_ends_sentence(gap, text, start, number - starts[-1]):
            opens = True
        elif stop < starts[-1] or word[0] in _SPACED_STOPS or word[0] in _SURE_STOPS or (word in _CLOSERS and not gap):
            opens = False
        elif text[tokens[stop][1] - 1] in _SURE_STOPS:
            opens = True
        else:
            opens = bool(gap) and _ends_sentence(text, tokens, stop, word, starts[-1])
        if opens or number - starts[-1] >= 5 * LONGEST_SENTENCE:
            starts.append(number)
    return starts


def line_starts(text: str, tokens: Sequence[CharRange]) -> list[int]:
    """Return the indices of the tokens that open lines."""
    broken = (n for n in range(1, len(tokens)) if LINE_BREAK.search(text, tokens[n - 1][1], tokens[n][0]))
    return [0, *broken] if tokens else []


def _gap_ends_sentence(gap: str, text: str, start: int, length: int) -> bool:
    """Return whether the gap is a paragraph break, or a line break before a list item or in an overlong sentence."""
    if not LINE_BREAK.search(gap):
        return False
    return bool(PARAGRAPH_BREAK.search(gap) or _LIST_ITEM.match(text, start)) or length > LONGEST_SENTENCE


def _ends_sentence(text: str, tokens: Sequence[CharRange], stop: int, following: str, first: int) -> bool:
    """Return whether the punctuation at token `stop` ends the sentence that began at token `first`."""
    sign = text[slice(*tokens[stop])]
    if following[0].islower() or following in (",", ";", ":"):
        return False
    if sign[-1] != "." or sign.endswith(".."):
        return True
    if sign == "." and (stop == first or tokens[stop - 1][1] != tokens[stop][0]):
        return True
    word = text[slice(*tokens[stop - 1])] if sign == "." else sign[:-1]
    if f"{word.lower()}." in _NEVER_LAST:
        return False
    if word.isdecimal():
        return stop - 1 != first  # else it numbers a list's item
    is_initial = len(word) == 1 and word.isupper()
    if (
        is_initial
        or word.lower() in _ABBREVIATIONS
        or ("." in word and word.replace(".", "").isalpha() and sign != ".")
    ):
        return following in _OPENERS
    return not (word.lower() in _BEFORE_NUMBERS and following[0].isdecimal())
