"""Sorts characters into the classes that the splitting rules read. Each class is a bit."""

import unicodedata

import numpy as np
from numpy.typing import NDArray

Codes = NDArray[np.uint32]  # a text's code points
Classes = NDArray[np.int32]  # the bits of each

KNOWN = 1 << 0  # set for every character, so that 0 is one that has not been met
SPACE = 1 << 1
LINE_BREAK = 1 << 2
WORD = 1 << 3  # a letter, a digit or an underscore
IN_WORD = 1 << 4  # the same, but for the scripts that give a token for each character
DIGIT = 1 << 5
LETTER = 1 << 6
LOWER = 1 << 7
UPPER = 1 << 8
CLINGS_TO_LETTER = 1 << 9  # accents and vowel signs
CLINGS_TO_SIGN = 1 << 10  # accents and skin tones
REGIONAL = 1 << 11  # two of these are a flag
APOSTROPHE = 1 << 12
ENDS_ADDRESS = 1 << 13  # never in a web address
FOLLOWS_ADDRESS = 1 << 14  # in a web address only if more of it follows
IN_MAILBOX = 1 << 15
IN_HOST = 1 << 16
IN_NUMBER = 1 << 17  # between digits
EXCLAIMS = 1 << 18
STOP = 1 << 19  # may end a sentence
SURE_STOP = 1 << 20  # ends a sentence, and needs no space after it
CLOSER = 1 << 21
PAUSE = 1 << 22  # never opens a sentence
BULLET = 1 << 23
QUOTE = 1 << 24  # a double quotation mark, which opens or closes according to the language
HYPHEN = 1 << 25
INVISIBLE = 1 << 26
PICTURE = 1 << 27  # a symbol, such as an emoji

APOSTROPHES = "'’‘ʼ‛´′＇"
QUOTES = '"“”„‟«»'
HYPHENS = "-\u2010\u2011"
JOINERS = "\u200c\u200d"
# The soft hyphen, spaces and joiners of no width, and the marks that set the direction of writing.
INVISIBLES = "\u00ad\u061c\u180e\u200b\u200e\u200f\u202a\u202b\u202c\u202d\u202e\u2060\u2061\u2062\u2063\u2064"
INVISIBLES += "\u034f\u2066\u2067\u2068\u2069\u206a\u206b\u206c\u206d\u206e\u206f\ufeff"

_SURE_STOPS = "。！？｡؟।॥։።۔"
_MEMBERS = {
    LINE_BREAK: "\r\n\f\u2028\u2029",
    CLINGS_TO_SIGN: "\U0001f3fb\U0001f3fc\U0001f3fd\U0001f3fe\U0001f3ff",
    APOSTROPHE: APOSTROPHES,
    ENDS_ADDRESS: "<>" + QUOTES,
    FOLLOWS_ADDRESS: ".,;:!?)]" + APOSTROPHES,
    IN_MAILBOX: ".+-",
    IN_HOST: "-",
    IN_NUMBER: ".,:/",
    EXCLAIMS: "!?",
    STOP: ".!?…" + _SURE_STOPS,
    SURE_STOP: _SURE_STOPS,
    CLOSER: "”»›‹)]}）］｝」』】》〉〕〗〙〛〞〟｣" + APOSTROPHES,
    PAUSE: ",;:",
    BULLET: "-*•–",
    QUOTE: QUOTES,
    HYPHEN: HYPHENS,
    INVISIBLE: INVISIBLES + JOINERS,
}
# Kana and the Chinese characters.
_UNSPACED = ((0x3040, 0x3100), (0x3400, 0x4DC0), (0x4E00, 0xA000), (0xF900, 0xFB00), (0x20000, 0x323B0))
_MARKS = ((0x300, 0x3100), (0xA600, 0xAC00), (0xFB00, 0xFE30))  # where combining marks are looked for
_SELECTORS = range(0xE0000, 0xE01F0)  # tags and variation selectors, which count as marks
_REGIONAL = range(0x1F1E6, 0x1F200)
_EMOJI = range(0x1F300, 0x1FB00)  # with those that are newer than Python's tables

# Filled as characters are met. Threads need no lock, since all would write the same value.
_TABLE = np.zeros(0x110000, np.int32)


def classes_of(codes: Codes) -> Classes:
    """Return the classes of each character."""
    classes = _TABLE.take(codes)
    if np.count_nonzero(classes) < len(classes):
        for code in set(codes[classes == 0].tolist()):
            _TABLE[code] = _classes_of_character(code)
        classes = _TABLE.take(codes)
    return classes


def _classes_of_character(code: int) -> int:
    """Work out the classes of one character."""
    sign = chr(code)
    is_word = (sign.isalnum() or sign == "_") and sign not in APOSTROPHES
    is_mark = code in _SELECTORS or (unicodedata.category(sign)[0] == "M" and _is_within(code, _MARKS))
    facts = (
        (SPACE | ENDS_ADDRESS, sign.isspace()),
        (WORD | IN_MAILBOX | IN_HOST, is_word),
        (IN_WORD, is_word and not _is_within(code, _UNSPACED)),
        (DIGIT, sign.isdecimal()),
        (LETTER, sign.isalpha()),
        (LOWER, sign.islower()),
        (UPPER, sign.isupper()),
        (CLINGS_TO_LETTER | CLINGS_TO_SIGN, is_mark),
        (REGIONAL, code in _REGIONAL),
        (PICTURE, unicodedata.category(sign) == "So" or code in _EMOJI),
    )
    classes = KNOWN
    for bits, holds in facts:
        if holds:
            classes |= bits
    for bits, members in _MEMBERS.items():
        if sign in members:
            classes |= bits
    return classes


def _is_within(code: int, ranges: tuple[tuple[int, int], ...]) -> bool:
    return any(low <= code < high for low, high in ranges)
