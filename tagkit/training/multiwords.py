"""Learns which written tokens are several words, from sentences whose file says so."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise, takewhile

from tagkit.tagging.multiwords import Multiwords, Words, spelling_of
from tagkit.text.passages import Passage

CONTEXT = 2  # the most unchanged characters that an ending takes in
FEWEST_TOKENS = 3  # different ones that must show an ending
SURE_SHARE = 0.7  # of the different tokens with that ending


def learn_multiwords(sentences: Sequence[Passage], words: list[str]) -> Multiwords | None:
    """Learn from sentences and all their words in order. Return None if no token is several words."""
    readings, clitics, touching = defaultdict[str, Counter[Words]](Counter), Counter[str](), Counter[str]()
    for token, own, is_cut, touches in _tokens(sentences, words):
        if is_cut:
            clitics.update(own[1:])
        else:
            readings[token][own if len(own) > 1 else (token,)] += 1
            touching[token] += touches
    usual = {token: counts.most_common(1)[0][0] for token, counts in readings.items()}
    several = {token: own for token, own in usual.items() if len(own) > 1}
    if not (several or clitics):
        return None
    endings = _endings(several, list(usual))
    exceptions = {token: own for token, own in usual.items() if token.endswith(tuple(endings))}
    return Multiwords(exceptions | several, endings, frozenset(clitics - touching))


def _tokens(sentences: Sequence[Passage], words: list[str]) -> Iterator[tuple[str, Words, bool, bool]]:
    """Yield each written token, its words, whether they are pieces of it, and whether it touches a word before it."""
    base = 0
    for sentence in sentences:
        offsets = sentence.offsets
        for first, stop in pairwise(accumulate(sentence.token_sizes, initial=0)):
            start, end = offsets[first][0], offsets[stop - 1][1]
            own = tuple(map(spelling_of, words[base + first : base + stop]))
            is_cut = offsets[first] != offsets[stop - 1]
            yield spelling_of(sentence.text[start:end]), own, is_cut, start > 0 and sentence.text[start - 1].isalnum()
        base += len(offsets)


def _endings(several: dict[str, Words], tokens: list[str]) -> dict[str, Words]:
    """Find the endings that nearly always turn into the same words."""
    shown = Counter[tuple[str, Words]]()
    for token, (first, *rest) in several.items():
        shared = sum(takewhile(bool, map(str.__eq__, token, first)))
        for stem in range(max(shared - CONTEXT, 1), min(shared + 1, len(token))):
            shown[token[stem:], (first[stem:], *rest)] += 1
    common = {rule: times for rule, times in shown.items() if times >= FEWEST_TOKENS}
    sizes = {len(ending) for ending, _ in common}
    uses = Counter(token[-size:] for token in tokens for size in sizes if size < len(token))
    return {ending: words for (ending, words), times in common.items() if times >= SURE_SHARE * uses[ending]}
