"""Describes how span labels are written (B-LOC, B_LOC, LOC-B, bare types and so on), and what stands for outside."""

from collections.abc import Mapping

from tagkit.runtime.records import record

OUTSIDE = "O"
NO_LABEL = ("", "_")  # an empty cell marks no span
PADDING = frozenset(
    ("<PAD>", "<pad>", "[PAD]", "[pad]", "__PAD__", "_PAD_", "_PAD", "-100")
)  # labels that only fill a batch
_ROLES = {"B": "B", "I": "I", "M": "I", "E": "E", "L": "E", "S": "S", "U": "S"}
USUAL_OUTSIDES = ("0", "o", "_", "-")
OUTSIDE_WORDS = ("other", "others", "outside", "out", "none", "null", "notag", "no_tag")  # in any case
BACKGROUND_SHARE = 0.3  # of the tokens; a label that fits no span and is this common stands for outside
FEWEST_BACKGROUND_TOKENS = 3

# A style is named by how it writes a span of type X: its first token, and then the others if they have no prefix.
USUAL_STYLE, BARE = "B-X", "X"
MARKED_STYLES = (USUAL_STYLE, "B_X", "B:X", "B.X", "X-B", "X_B", "b-X", "b_X", "X-b", "X_b")
OPENING_STYLES = ("I-X X", "B-X X")  # the first is GROBID's
STYLES = (*MARKED_STYLES, *OPENING_STYLES, BARE)


@record
class Spelling:
    """Parses and writes span labels in one style, with one label for tokens outside every span."""

    style: str = USUAL_STYLE
    outside: str = OUTSIDE

    def split(self, label: str) -> tuple[str, str] | None:
        """Return a label's role (B, I, E, S or O) and type, or None if it is not written as a span label."""
        if label in (OUTSIDE, self.outside):
            return OUTSIDE, ""
        if label in NO_LABEL:
            return None
        if self.style == BARE:
            return "I", label
        if self.style in OPENING_STYLES:
            opens = label.startswith(self.style[:2]) and len(label) > 2
            return ("B", label[2:]) if opens else ("I", label)
        prefix, kind = self.marked_parts(label)
        return (_ROLES[prefix], kind) if prefix else None

    def marked_parts(self, label: str) -> tuple[str, str]:
        """Return the prefix as a capital, and the type. Both are empty if the label is not in this marked style."""
        if self.style.startswith("X"):
            letter, sign, kind = label[-1:], label[-2:-1], label[:-2]
        else:
            letter, sign, kind = label[:1], label[1:2], label[2:]
        right_case = letter.isascii() and letter.islower() == ("b" in self.style)
        if letter.upper() in _ROLES and right_case and (not sign or (sign == self.style[1] and kind)):
            return letter.upper(), kind
        return "", ""

    def label(self, prefix: str, kind: str) -> str:
        """Write the label for a prefix and a type in this style."""
        if self.style == BARE:
            return kind
        if self.style in OPENING_STYLES:
            return self.style[:2] + kind if prefix in "BSU" else kind
        letter = prefix.lower() if "b" in self.style else prefix
        if not kind:
            return letter
        return kind + self.style[1] + letter if self.style.startswith("X") else letter + self.style[1] + kind


USUAL = Spelling()


def marked_spelling(counts: Mapping[str, int]) -> Spelling:
    """Return the spelling whose marked style fits the most tokens, with the label that stands for outside."""

    def fitting(style: str) -> int:
        return sum(count for label, count in counts.items() if Spelling(style).marked_parts(label)[0])

    style = max(MARKED_STYLES, key=fitting)
    others = {label: count for label, count in counts.items() if not Spelling(style).marked_parts(label)[0]}
    return Spelling(style, outside_among(others, sum(counts.values())))


def outside_among(counts: Mapping[str, int], tokens: int) -> str:
    """Choose the label for outside: the commonest, if it is a usual one, or frequent while O is absent; else O."""
    commonest = max(counts, key=lambda label: (counts[label], label == OUTSIDE), default=OUTSIDE)
    if commonest in USUAL_OUTSIDES or (commonest.lower() in OUTSIDE_WORDS and OUTSIDE not in counts):
        return commonest
    least = max(BACKGROUND_SHARE * tokens, FEWEST_BACKGROUND_TOKENS)
    is_background = commonest and OUTSIDE not in counts and counts.get(commonest, 0) >= least
    return commonest if is_background else OUTSIDE
