"""Tokenises raw text by simple rules, which are in docs/formats.md."""

import re
import unicodedata
from functools import cache

CharRange = tuple[int, int]  # the first character, and one past the last

# Scripts written without spaces give one token a character: kana and the Chinese characters.
_UNSPACED = "\u3040-\u30ff\u3400-\u4dbf\u4e00-\u9fff\uf900-\ufaff\U00020000-\U000323af"


def token_spans(text: str, characters: bool = False, hyphens: bool = False, clitics: bool = True) -> list[CharRange]:
    """Return each token's offsets. `hyphens` keeps hyphens inside words, and `clitics` splits off 's and n't."""
    return [match.span() for match in _pattern(characters, hyphens, clitics, text.isascii()).finditer(text)]


@cache
def _pattern(characters: bool, hyphens: bool, clitics: bool, ascii_only: bool) -> re.Pattern[str]:
    marks = "\u0301" if ascii_only else _combining_marks()
    # A visible character with its accents, skin tone or joined emoji; two regional letters are one flag.
    character = rf"(?:[\U0001f1e6-\U0001f1ff]{{2}}|\S)(?:[{marks}\U0001f3fb-\U0001f3ff]|\u200d\S?)*"
    if characters:
        return re.compile(character)
    letter = rf"(?:[^\W{_UNSPACED}][{marks}\u200c\u200d]*)"
    clitic = r"(?i:n['’]t|['’](?:s|m|d|ll|re|ve))\b" if clitics else "(?!)"
    joiners = "'’-" if hyphens else "'’"
    alternatives = [
        r"""(?:https?://|www\.)[^\s<>"]*[^\s<>".,;:!?)\]'’”]""",
        r"[\w.+-]{1,64}@[\w-]+(?:\.[\w-]+)+",
        rf"[#@]{letter}+",
        r"(?:[^\W\d_]\.){2,12}(?!\w)",
        r"(?:Mr|Mrs|Ms|Dr|Prof|St|Jr|Inc|Ltd|vs)\.",
        r"\d+(?:[.,:/]\d+)+",
        rf"(?<=\w){clitic}",
        rf"{letter}(?:(?!{clitic})(?:{letter}|[{joiners}](?={letter})))*",
        r"\.{2,}|-{2,}|[!?]{2,}",
        character,
    ]
    return re.compile("|".join(alternatives))


def _combining_marks() -> str:
    """Return the combining marks. Python's \\w omits them, which would cut Hindi, Thai and decomposed accents."""
    codes = (*range(0x300, 0x3100), *range(0xA600, 0xAC00), *range(0xFB00, 0xFE30), *range(0xE0000, 0xE01F0))
    return "".join(chr(code) for code in codes if unicodedata.category(chr(code))[0] == "M" or code >= 0xE0000)
