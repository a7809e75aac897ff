"""Has the kernel that finds tokens by rules. They are described in docs/text.md.

Each rule is given the place where a token starts. It returns where the token ends, or 0 if it does not apply.
A rule looks past a character only if that is not white space, and the codes end in a line feed, so it stays in bounds.
"""

from tagkit.runtime.arrays import Int64s
from tagkit.runtime.lazy import helper
from tagkit.text.classes import (
    APOSTROPHE,
    CLINGS_TO_LETTER,
    CLINGS_TO_SIGN,
    DIGIT,
    ENDS_ADDRESS,
    EXCLAIMS,
    FOLLOWS_ADDRESS,
    HYPHEN,
    IN_HOST,
    IN_MAILBOX,
    IN_NUMBER,
    IN_WORD,
    REGIONAL,
    SPACE,
    WORD,
    Classes,
    Codes,
)
from tagkit.text.short_words import LONGEST, key_of, keys_of, small

WORDS, SPACES, CHARACTERS, CODE_POINTS = range(4)  # what a token is

LONGEST_MAILBOX = 64
MOST_INITIALS = 12
DOT, DASH, AT, HASH, UNDERSCORE = b".-@#_"
SMALL_H, SMALL_N, SMALL_T, SMALL_W = b"hntw"
JOINER = 0x200D
LONG_S = 0x17F  # which is an s when case is ignored

_ADDRESS_OPENINGS = keys_of("http:// https:// www.")
_TITLES = keys_of("Mr Mrs Ms Dr Prof St Jr Inc Ltd vs")
_CLITICS = keys_of("s m d ll re ve")  # after an apostrophe


def find_tokens(codes: Codes, classes: Classes, unit: int, hyphens: bool, clitics: bool, tokens: Int64s) -> int:
    """Write each token's start and end to tokens [characters, 2], and return their number.

    `hyphens` keeps hyphens inside words, and `clitics` splits off 's and n't.
    """
    count = end = 0
    for at in range(len(codes)):
        if at < end or classes[at] & SPACE:
            continue
        if unit == WORDS:
            end = _token(codes, classes, at, hyphens, clitics)
        elif unit == SPACES:
            end = _up_to(classes, at, SPACE)
        elif unit == CHARACTERS:
            end = _character(codes, classes, at)
        else:
            end = at + 1
        tokens[count, 0], tokens[count, 1] = at, end
        count += 1
    return count


@helper
def _token(codes: Codes, classes: Classes, at: int, hyphens: bool, clitics: bool) -> int:
    """Apply the first rule that fits."""
    end = _web_address(codes, classes, at)
    if not end:
        end = _mail_address(codes, classes, at)
    if not end:
        end = _tag_or_name(codes, classes, at)
    if not end:
        end = _initials(codes, classes, at)
    if not end:
        end = _title(codes, classes, at)
    if not end:
        end = _number(classes, at)
    if not end and clitics and at > 0 and classes[at - 1] & WORD:
        end = _clitic(codes, classes, at)
    if not end:
        end = _word(codes, classes, at, hyphens, clitics)
    if not end:
        end = _repeated_sign(codes, classes, at)
    if not end:
        end = _character(codes, classes, at)
    return end


@helper
def _web_address(codes: Codes, classes: Classes, at: int) -> int:
    """Match an address that opens with http://, https:// or www., without any punctuation that follows it."""
    if codes[at] != SMALL_H and codes[at] != SMALL_W:
        return 0
    body = at + 1
    while key_of(codes, at, body, False) not in _ADDRESS_OPENINGS:
        if body - at == LONGEST or classes[body] & SPACE:
            return 0
        body += 1
    end = _up_to(classes, body, ENDS_ADDRESS)
    while end > body and classes[end - 1] & FOLLOWS_ADDRESS:
        end -= 1
    return end if end > body else 0


@helper
def _mail_address(codes: Codes, classes: Classes, at: int) -> int:
    """Match a mailbox, an @, and a host with at least one dot."""
    sign = at
    while classes[sign] & IN_MAILBOX and sign - at < LONGEST_MAILBOX:
        sign += 1
    if sign == at or codes[sign] != AT or not classes[sign + 1] & IN_HOST:
        return 0
    end = first_dot = _past(classes, sign + 1, IN_HOST)
    while codes[end] == DOT and classes[end + 1] & IN_HOST:
        end = _past(classes, end + 1, IN_HOST)
    return end if end > first_dot else 0


@helper
def _tag_or_name(codes: Codes, classes: Classes, at: int) -> int:
    """Match a #tag or an @name."""
    if (codes[at] == HASH or codes[at] == AT) and classes[at + 1] & IN_WORD:
        return _past(classes, at + 1, IN_WORD | CLINGS_TO_LETTER)
    return 0


@helper
def _initials(codes: Codes, classes: Classes, at: int) -> int:
    """Match two or more letters that each have a dot, as in U.S., unless a word runs on from them."""
    end = at
    while classes[end] & (WORD | DIGIT) == WORD and codes[end + 1] == DOT and codes[end] != UNDERSCORE:
        end += 2
        if end - at == 2 * MOST_INITIALS:
            break
    return end if end - at > 2 and not classes[end] & WORD else 0


@helper
def _title(codes: Codes, classes: Classes, at: int) -> int:
    """Match one of the few abbreviations that keep their dot, such as Dr."""
    end = at
    while classes[end] & WORD and end - at < LONGEST:
        end += 1
    return end + 1 if codes[end] == DOT and key_of(codes, at, end, False) in _TITLES else 0


@helper
def _number(classes: Classes, at: int) -> int:
    """Match runs of digits with signs between them, as in 1,000.5 or 12:30."""
    end = first_sign = _past(classes, at, DIGIT)
    while end > at and classes[end] & IN_NUMBER and classes[end + 1] & DIGIT:
        end = _past(classes, end + 1, DIGIT)
    return end if end > first_sign else 0


@helper
def _clitic(codes: Codes, classes: Classes, at: int) -> int:
    """Match n't, or an apostrophe and one of the other clitics, in either case and at the end of a word."""
    if classes[at] & APOSTROPHE:
        end = _past(classes, at + 1, WORD)
        is_long_s = end == at + 2 and codes[at + 1] == LONG_S
        return end if is_long_s or key_of(codes, at + 1, end, True) in _CLITICS else 0
    if classes[at + 1] & APOSTROPHE and small(codes[at]) == SMALL_N and small(codes[at + 2]) == SMALL_T:
        return 0 if classes[at + 3] & WORD else at + 3
    return 0


@helper
def _word(codes: Codes, classes: Classes, at: int, hyphens: bool, clitics: bool) -> int:
    """Match letters and digits with their accents, and the apostrophes or hyphens between them, up to any clitic."""
    if not classes[at] & IN_WORD:
        return 0
    end = at + 1
    while True:
        if not classes[end] & (IN_WORD | CLINGS_TO_LETTER):
            joins = classes[end] & APOSTROPHE != 0 or (hyphens and classes[end] & HYPHEN != 0)
            if not (joins and classes[end + 1] & IN_WORD):
                return end
        if clitics and (classes[end] | classes[end + 1]) & APOSTROPHE and _clitic(codes, classes, end):
            return end
        end += 1


@helper
def _repeated_sign(codes: Codes, classes: Classes, at: int) -> int:
    """Match a run of dots, of hyphens, or of question and exclamation marks."""
    end = _past(classes, at, EXCLAIMS)
    if codes[at] == DOT or codes[at] == DASH:
        while codes[end] == codes[at]:
            end += 1
    return end if end - at > 1 else 0


@helper
def _character(codes: Codes, classes: Classes, at: int) -> int:
    """Match a visible character with its accents, skin tone or joined emoji. Two regional letters are one flag."""
    end = at + 2 if classes[at] & classes[at + 1] & REGIONAL else at + 1
    while classes[end] & CLINGS_TO_SIGN or codes[end] == JOINER:
        end += 2 if codes[end] == JOINER and not classes[end + 1] & SPACE else 1
    return end


@helper
def _past(classes: Classes, at: int, wanted: int) -> int:
    """Return the first place from `at` whose character is in none of the `wanted` classes."""
    while classes[at] & wanted:
        at += 1
    return at


@helper
def _up_to(classes: Classes, at: int, wanted: int) -> int:
    """Return the first place from `at` whose character is in one of the `wanted` classes."""
    while not classes[at] & wanted:
        at += 1
    return at
