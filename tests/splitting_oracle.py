"""The splitting rules as regular expressions and plain Python, which the kernels are tested against."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cache
from itertools import accumulate, pairwise

CharRange = tuple[int, int]
REACH, SHAPE_REACH = 12, 5
_INVISIBLE = re.compile("[\u00ad\u034f\u061c\u180e\u200b-\u200f\u202a-\u202e\u2060-\u2064\u2066-\u206f\ufeff]")
_APOSTROPHES, _QUOTES = "'’‘ʼ‛´′＇", '"“”„‟«»'
_STRAIGHTENED = str.maketrans(_APOSTROPHES, "'" * len(_APOSTROPHES))


def split(text, rules):
    """Return a text's tokens, and those that open sentences."""
    shown = shown_places(text)
    tokens, starts = _split_visible("".join(text[place] for place in shown), rules)
    return [(shown[start], shown[end - 1] + 1) for start, end in tokens], starts


def shown_places(text):
    """Return the places of the characters that the rules see: all but the invisible ones that join no two emoji."""
    return [place for place, sign in enumerate(text) if not _INVISIBLE.match(sign) or _joins_emoji(text, place)]


def _joins_emoji(text, place):
    if text[place] != "\u200d" or not 0 < place < len(text) - 1:
        return False
    before, after = text[place - 1], text[place + 1]
    return (_is_picture(before) or before in _combining_marks()) and _is_picture(after)


def _is_picture(sign):
    return unicodedata.category(sign) == "So" or "\U0001f300" <= sign <= "\U0001faff"


def _split_visible(text, rules):
    if runs := {"spaces": r"\S+", "code points": r"\S"}.get(rules.tokens):
        tokens = [match.span() for match in re.finditer(runs, text)]
    else:
        tokens = token_spans(text, rules.tokens == "characters", rules.hyphens, rules.clitics)
    return tokens, starts_among(text, tokens, rules)


def starts_among(text, tokens, rules):
    if rules.sentences == "none":
        return [0] if tokens else []
    return (line_starts if rules.sentences == "lines" else sentence_starts)(text, tokens)


def paragraphs(text):
    ends = re.finditer(r"(?:\r\n|\r(?!\n)|\n)(?:[^\S\r\n]*+(?:\r\n|\r(?!\n)|\n))++", text)
    cuts = [0, *(end.end() for end in ends if end.end() < len(text)), len(text)]
    return [text[start:end] for start, end in pairwise(cuts)]


def character_rows(text):
    """Return the row that a learned tokeniser reads for each character, as in training/tokeniser.template."""
    chunks, rows = text.split(), []
    wholes = [(" ", " "), *((chunk[:REACH].lower(), _whole_shape(chunk)) for chunk in chunks), (" ", " ")]
    for number, chunk in enumerate(chunks):
        sides = _left_contexts(chunk), _right_contexts(chunk), _left_shapes(chunk), _right_shapes(chunk)
        for place, (sign, *cells) in enumerate(zip(chunk, *sides, strict=True), 1):
            gap, *around = ("_", *wholes[number + 2], *wholes[number]) if place == len(chunk) else [""] * 5
            rows.append((sign, _character_class(sign), gap, *cells, *around))
    return rows


# Scripts written without spaces give one token a character: kana and the Chinese characters.
_UNSPACED = "\u3040-\u30ff\u3400-\u4dbf\u4e00-\u9fff\uf900-\ufaff\U00020000-\U000323af"


def token_spans(text: str, characters: bool = False, hyphens: bool = False, clitics: bool = True) -> list[CharRange]:
    """Return each token's offsets. `hyphens` keeps hyphens inside words, and `clitics` splits off 's and n't."""
    pattern = _pattern(characters, hyphens, clitics, text.isascii())
    return [match.span() for match in pattern.finditer(text.translate(_STRAIGHTENED))]


@cache
def _pattern(characters: bool, hyphens: bool, clitics: bool, ascii_only: bool) -> re.Pattern[str]:
    marks = "\u0301" if ascii_only else _combining_marks()
    # A visible character with its accents, skin tone or joined emoji; two regional letters are one flag.
    character = rf"(?:[\U0001f1e6-\U0001f1ff]{{2}}|\S)(?:[{marks}\U0001f3fb-\U0001f3ff]|\u200d\S?)*"
    if characters:
        return re.compile(character)
    letter = rf"(?:[^\W{_UNSPACED}][{marks}]*)"
    clitic = r"(?i:n't|'(?:s|m|d|ll|re|ve))\b" if clitics else "(?!)"
    joiners = "'\u2010\u2011-" if hyphens else "'"
    alternatives = [
        rf"(?:https?://|www\.)[^\s<>{_QUOTES}]*[^\s<>{_QUOTES}.,;:!?)\]']",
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


@cache
def _combining_marks() -> str:
    """Return the combining marks. Python's \\w omits them, which would cut Hindi, Thai and decomposed accents."""
    codes = (*range(0x300, 0x3100), *range(0xA600, 0xAC00), *range(0xFB00, 0xFE30), *range(0xE0000, 0xE01F0))
    return "".join(chr(code) for code in codes if unicodedata.category(chr(code))[0] == "M" or code >= 0xE0000)


LONGEST_SENTENCE = 400  # tokens; past this, any line break ends a sentence
PARAGRAPH_BREAK = re.compile(r"(?:\r\n|\r(?!\n)|\n)[^\S\r\n]*+[\r\n]|[\f\u2029]")
LINE_BREAK = re.compile(r"[\r\n\f\u2028\u2029]")

_SPACED_STOPS = frozenset(".!?…")
_SURE_STOPS = frozenset("。！？｡؟।॥։።۔")  # these need no space after them
_CLOSERS = frozenset("”»›‹)]}）］｝」』】》〉〕〗〙〛〞〟｣" + _APOSTROPHES)
_TRAILERS = _CLOSERS | _SPACED_STOPS | _SURE_STOPS | set(",;:")  # no quotation opens with one
_NUMBER_SIGN = re.compile(r"№|#\d")
_LIST_ITEM = re.compile(r"(?:[-*•–]|[0-9]{1,2}[.)])[ \t]")
_ABBREVIATIONS = frozenset(
    re.findall(
        r"\w+",
        """mr mrs ms dr prof st jr sr rev hon gen col lt sgt capt gov sen rep pres mt ft messrs mme mlle sra dra dott
        inc ltd co corp bros dept univ ave blvd rd vs cf al ca approx etc viz fig figs eq eqs ref refs vol vols pp ch
        ed eds sp spp jan feb apr jun jul aug sep sept oct nov dec bzw usw vgl nr hr fr ggf evtl""",
    )
)
_BEFORE_NUMBERS = frozenset(
    ("no", "nos", "art", "sec", "p", "mar", "tab", "op", "apt", "ste", "rm", "bldg", "ext", "tel", "abs")
)
_NEVER_LAST = frozenset(("mr.", "mrs.", "ms.", "dr.", "prof.", "st.", "vs.", "e.g.", "i.e.", "cf."))
_OPENERS = frozenset(("The", "This", "That", "These", "It", "He", "She", "They", "We", "There", "But", "However", "In"))


def sentence_starts(text: str, tokens: Sequence[CharRange]) -> list[int]:
    """Return the indices of the tokens that open sentences. One line break is a space, unless a list item follows."""
    starts, stop = [0] if tokens else [], -1  # `stop` is the last token that may end a sentence
    quotes = 0  # in the paragraph so far
    for number in range(1, len(tokens)):
        (before, end), (start, after) = tokens[number - 1], tokens[number]
        last, word, gap = text[before:end], text[start:after], text[end:start]
        quotes += last in set(_QUOTES)
        if last[-1] in _SPACED_STOPS or last[-1] in _SURE_STOPS:
            stop = number - 1
        is_after_stop = stop >= starts[-1] and _may_end(text, tokens, stop, starts[-1])
        closes = is_after_stop and _closes(word, gap, text[after : after + 1] or " ", quotes)
        if gap not in ("", " ") and _gap_ends_sentence(gap, text, start, number - starts[-1]):
            opens = True
        elif not is_after_stop or word[0] in _SPACED_STOPS or word[0] in _SURE_STOPS or closes:
            opens = False
        elif text[tokens[stop][1] - 1] in _SURE_STOPS:
            opens = True
        else:
            is_number = _NUMBER_SIGN.match(text, start)
            opens = bool(gap) and not is_number and _ends_sentence(text, tokens, stop, word, starts[-1])
        if opens or number - starts[-1] >= 5 * LONGEST_SENTENCE:
            starts.append(number)
        stop = stop if closes else -1
        quotes = 0 if PARAGRAPH_BREAK.search(gap) else quotes
    return starts


def _may_end(text: str, tokens: Sequence[CharRange], stop: int, first: int) -> bool:
    """Return whether any word after the punctuation at token `stop` would open a sentence."""
    return text[tokens[stop][1] - 1] in _SURE_STOPS or _ends_sentence(text, tokens, stop, "The", first)


def _closes(word: str, gap: str, following: str, quotes: int) -> bool:
    """Return whether a token after a stop closes something. A double quote goes by the side that it leans to."""
    if word not in set(_QUOTES):
        return word in _CLOSERS and (not gap or following.isspace())
    leans_left, leans_right = not gap, not (following.isspace() or following in _TRAILERS)
    if leans_left != leans_right:
        return leans_left
    return quotes % 2 == 1 or word in _CLOSERS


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
    return not (word.lower() in _BEFORE_NUMBERS and (following[0].isdecimal() or following[0] in "#§"))


def _left_contexts(chunk: str) -> list[str]:
    """Return, for each character, the chunk up to and including it in lower case, or "" beyond REACH."""
    return [chunk[:end].lower() for end in range(1, min(len(chunk), REACH) + 1)] + [""] * (len(chunk) - REACH)


def _right_contexts(chunk: str) -> list[str]:
    """Return, for each character, the rest of the chunk in lower case, or " " if that is longer than REACH."""
    near = [chunk[start:].lower() for start in range(max(len(chunk) - REACH, 1), len(chunk) + 1)]
    return [" "] * (len(chunk) - len(near)) + near


def _left_shapes(chunk: str) -> list[str]:
    """Return, for each character, the shape of the chunk up to it, with runs of one class collapsed."""
    return list(
        accumulate(
            map(_character_class, chunk),
            lambda shape, kind: shape if shape[-1] == kind else (shape + kind)[-SHAPE_REACH:],
        )
    )


def _right_shapes(chunk: str) -> list[str]:
    return [*_left_shapes(chunk[:0:-1])[::-1], ""]


def _whole_shape(chunk: str) -> str:
    return _left_shapes(chunk[:REACH])[-1]


@cache
def _character_class(sign: str) -> str:
    """Return a character's class, such as A, a or 9. Punctuation stands for itself."""
    category = unicodedata.category(sign)
    return {"Lu": "A", "Ll": "a", "Nd": "9", "So": "☺"}.get(category) or {"L": "x", "M": "m"}.get(category[0], sign)
