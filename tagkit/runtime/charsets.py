"""Guesses the encoding of text that is not UTF-8, for advice only: a guess is never used unasked."""

import re
from contextlib import suppress

SAMPLE_BYTES = 1 << 16
SHOWN = 3
# Some of the commonest characters outside ASCII, in the languages that each encoding serves.
_JAPANESE = "のにはをたがでてとしれさいうかなるすまっンスルトイー日本年。、"
_RUSSIAN = "оеаинтсрвл"
_COMMON = {
    "cp1252": "éèàçñáíóúãõäöüßêâôåøæÉÄÖÜ’“”–€£",
    "gb18030": "的一是不了在人有我他这个们中来上大为和国地到以说时要就出会可也你对生天年去，。",
    "big5": "的一是不了在人有我他這個們中來上大為和國地到以說時要就出會可也你對生天年去，。",
    "cp932": _JAPANESE,
    "euc-jp": _JAPANESE,
    "cp949": "이다는의에을를가하고지한서로기사은도시리대어자인수",
    "cp1250": "áéíóúěščřžýůąęłńśżćőűăöü",
    "cp1251": _RUSSIAN,
    "koi8-r": _RUSSIAN,
    "cp1253": "αοιετσνηυρςάίέό",
    "cp1254": "ışğçöüİ",
    "cp1255": "יוהלארתמ",
    "cp1256": "اليمونرتب",
    "cp874": "านรอกเงมย่้ัี",
}
_WESTERN = ("cp1252", "cp1250", "cp1254")
_AROUND_SIGN = re.compile(r"\w{0,8}[^\0-\x7f][^\n\t,;]{0,8}")


def advice_for(data: bytes) -> str:
    """Say what to do about undecodable bytes, with how they read in the likeliest encodings."""
    sample = data[:SAMPLE_BYTES].rpartition(b"\n")[0] or data[:SAMPLE_BYTES]
    high = sum(byte > 127 for byte in sample)
    letters = len(re.findall(rb"(?<=[a-z])[\x80-\xff]|[\x80-\xff](?=[a-z]{2})", sample))
    readings = list[tuple[int, float, int, str, str]]()
    for encoding, common in _COMMON.items():
        with suppress(UnicodeError):
            text = sample.decode(encoding)
            common_bytes = sum(len(sign.encode(encoding)) * text.count(sign) for sign in set(common) & set(text))
            share = common_bytes / max(high, 1)
            # Accented letters stand among plain ones, and the letters of other scripts do not.
            is_in_place = (encoding in _WESTERN) == (2 * letters >= high)
            readings.append((-is_in_place, -share, len(readings), encoding, text))
    if not (high and readings):
        return "Name the file's encoding with --encoding, such as latin-1, cp1252 or gb18030; or save it as UTF-8."
    likeliest = {name: text for *_, name, text in sorted(readings)[:SHOWN]}
    side_by_side = enumerate(zip(*likeliest.values(), strict=False))
    parting = next((place for place, signs in side_by_side if len(set(signs)) > 1), 0)
    shown = "; ".join(f"--encoding {name} reads {_excerpt(text, parting)!r}" for name, text in likeliest.items())
    return f"Name the file's encoding, or save it as UTF-8. {shown}."


def _excerpt(text: str, place: int) -> str:
    """Return a few characters around the first one outside ASCII that is near `place` or after it."""
    found = _AROUND_SIGN.search(text, max(place - 8, 0))
    return found[0] if found else text[:10]
