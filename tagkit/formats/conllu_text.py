"""Reads and writes the original text in CoNLL-U: the comment "# text", SpaceAfter=No, and paragraph starts."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.formats.scanning import ScannedBlock
from tagkit.runtime.arrays import Bools, offsets_of
from tagkit.text.classes import INVISIBLE, SPACE
from tagkit.text.passages import Passage, Passages
from tagkit.text.texts import CharRange, string_of

NO_SPACE = "SpaceAfter=No"

Token = tuple[str, list[str], bool]  # its form, its words, and whether a space follows


def passages_in(block: ScannedBlock) -> list[Passage] | None:
    """Return a passage for each sentence, or None if the block does not record its text."""
    corpus, names = block.corpus, [name.lower() for name in block.corpus.schema.names]
    if corpus.tokens and b"# text" not in block.data and NO_SPACE.encode() not in block.data:
        return None
    lines, places = block.data.decode().split("\n"), (corpus.lines - block.first_line).tolist()
    passages, done = [], 0
    for first, stop in pairwise(corpus.starts.tolist()):
        own, done = lines[done : places[stop - 1] + 1], places[stop - 1] + 1
        comments = [line.removeprefix("#").strip() for line in own if line.startswith("#")]
        rows = [line.split("\t") for line in own if line.strip() and not line.startswith("#")]
        tokens = list(_surface_tokens(rows, names.index("form") if "form" in names else corpus.schema.word))
        stated = [
            comment.partition("=")[2].strip() for comment in comments if comment.partition("=")[0].strip() == "text"
        ]
        passage = (_align_with_text(stated[-1], tokens) if stated else None) or _rebuild_text(tokens)
        if len(passage.offsets) != stop - first:  # as in an n-best list
            return None
        opens = any(comment.startswith(("newpar", "newdoc")) for comment in comments)
        sizes = [len(words) for _, words, _ in tokens]
        passages.append(replace(passage, opens_paragraph=opens, space_after=tokens[-1][2], token_sizes=sizes))
    return passages


def with_text(rows: bytes, sentences: Passages, before: int) -> bytes:
    """Put the newpar, sent_id and text comments above each sentence's rows. Ids count on from `before`."""
    by_sentence = rows.decode().split("\n\n")
    _add_range_lines(by_sentence, sentences)
    parts = zip(sentences.opens_paragraph.tolist(), _texts_of(sentences), by_sentence, strict=False)
    out = []
    for number, (opens_paragraph, text, lines) in enumerate(parts, before + 1):
        paragraph = "# newpar\n" if opens_paragraph else ""
        out.append(f"{paragraph}# sent_id = {number}\n# text = {' '.join(text.split())}\n{lines}\n\n")
    return "".join(out).encode()


def _add_range_lines(by_sentence: list[str], sentences: Passages) -> None:
    """Put a line such as 1-2 above the words of each token that is several, in each sentence's rows."""
    if sentences.goes_on is None:
        return
    edges = np.diff(sentences.goes_on, prepend=False, append=False).nonzero()[0].reshape(-1, 2)
    touches, string, offsets = _touches(sentences), sentences.texts.string, sentences.offsets
    for second, stop in edges[::-1].tolist():  # from the last, so that the rows before keep their places
        sentence = int(sentences.firsts.searchsorted(second, side="right")) - 1
        base, lines = sentences.firsts.item(sentence), by_sentence[sentence].split("\n")
        form = " ".join(string[offsets[second - 1, 0] : offsets[stop - 1, 1]].split())
        cells = [f"{second - base}-{stop - base}", form, *"_" * 7, NO_SPACE if touches[stop - 1] else "_"]
        lines.insert(second - 1 - base, "\t".join(cells))
        by_sentence[sentence] = "\n".join(lines)


def _texts_of(sentences: Passages) -> list[str]:
    """Return each sentence's text, without any invisible characters between its tokens, which no FORM would have."""
    texts, tokens = sentences.texts, sentences.offsets
    hidden = np.flatnonzero(texts.classes & INVISIBLE)
    between = hidden[hidden >= tokens[tokens[:, 0].searchsorted(hidden, side="right") - 1, 1]]
    if not len(between):
        return texts.strings()
    codes = texts.codes[:-1].copy()
    codes[between] = 0
    return [text.replace("\0", "") for text in replace(texts, string=string_of(codes)).strings()]


def spaces_after(sentences: Passages) -> Column:
    """Return the value of SpaceAfter for each token."""
    touches = _touches(sentences)
    if (goes_on := sentences.goes_on) is not None:  # a token of several words has it on its range line
        touches &= ~(goes_on | np.append(goes_on[1:], False))
    return Column(touches.astype(np.int32), ["_", "No"]).take(np.arange(len(touches)))


def _touches(sentences: Passages) -> Bools:
    """Return whether no space follows each word [T]."""
    spaces_before = offsets_of(sentences.texts.classes & SPACE != 0)  # a gap may be only invisible characters
    touches = np.append(spaces_before[sentences.offsets[:-1, 1]] == spaces_before[sentences.offsets[1:, 0]], False)
    touches[:-1] &= sentences.offsets[:-1, 1] <= sentences.offsets[1:, 0]
    touches[sentences.firsts[1:] - 1] = ~sentences.space_after
    return touches


def _surface_tokens(rows: list[list[str]], form: int) -> Iterator[Token]:
    """Yield the surface tokens, grouping the words of a multiword token and skipping empty nodes."""
    words = [row for row in rows if "." not in row[0]]
    place = 0
    while place < len(words):
        row = words[place]
        low, _, high = row[0].partition("-")
        size = int(high) - int(low) + 1 if low.isdecimal() and high.isdecimal() else 0
        parts = words[place + 1 : place + 1 + size] if size > 0 else [row]
        spaced = not any(NO_SPACE in cell.split("|") for cell in row[form + 1 :])
        if len(row) > form and all(len(part) > form for part in parts):
            yield row[form], [part[form] for part in parts], spaced
        place += 1 + max(size, 0)


def _align_with_text(text: str, tokens: list[Token]) -> Passage | None:
    """Locate the tokens in the sentence's stated text. Return None if they do not match it."""
    offsets, at = list[CharRange](), 0
    for form, words, _ in tokens:
        while text[at : at + 1].isspace() and not form[:1].isspace():
            at += 1
        if not text.startswith(form, at):
            return None
        offsets += _word_offsets(at, form, words)
        at += len(form)
    return Passage(text[:at], offsets)


def _rebuild_text(tokens: list[Token]) -> Passage:
    """Build the sentence's text from its tokens and their SpaceAfter values."""
    text, offsets = "", list[CharRange]()
    for form, words, spaced in tokens:
        offsets += _word_offsets(len(text), form, words)
        text += form + " " if spaced else form
    return Passage(text[: offsets[-1][1]] if offsets else "", offsets)


def _word_offsets(at: int, form: str, words: list[str]) -> list[CharRange]:
    """Return the offsets of a token's words: a part each if they spell the token, or else all of it for each."""
    if "".join(words).lower() != form.lower() or sum(map(len, words)) != len(form):
        return [(at, at + len(form))] * len(words)
    return list(pairwise(accumulate(map(len, words), initial=at)))
