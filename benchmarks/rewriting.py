"""Turns the corpora that are not in columns into sentences of words and labels."""

from pathlib import Path
from xml.etree import ElementTree

import tagkit

Sentences = list[list[tuple[str, ...]]]


def write_columns(sentences: Sentences, path: Path) -> Path:
    with path.open("w", encoding="utf-8") as file:
        for sentence in sentences:
            file.writelines("\t".join(row) + "\n" for row in sentence)
            file.write("\n")
    return path


def characters(treebank: Path) -> Sentences:
    """Each character, labelled with its place in its word."""
    corpus, sentences = tagkit.read(treebank), Sentences()
    for words in corpus.by_sentence(corpus.words):
        sentences.append([])
        for word in words:
            letters = word.replace(" ", "")
            places = "S" if len(letters) == 1 else "B" + "I" * (len(letters) - 2) + "E"
            sentences[-1] += [(letter, f"{place}-W") for letter, place in zip(letters, places, strict=True)]
    return sentences


def requests(words: Path) -> Sentences:
    """SNIPS keeps each line's labels on the same line of another file."""
    texts, slots = (path.read_text("utf-8").splitlines() for path in (words, words.with_suffix(".out")))
    return [list(zip(text.split(), labels.split(), strict=True)) for text, labels in zip(texts, slots, strict=True)]


def references(path: Path) -> Sentences:
    """AnyStyle's references. Those of the test file that are also in the training file are left out."""
    if path.name == "core.xml":
        return _fields(path)
    trained = {_words(sentence) for sentence in _fields(path.with_name("core.xml"))}
    return [sentence for sentence in _fields(path) if _words(sentence) not in trained]


def _fields(path: Path) -> Sentences:
    sentences = Sentences()
    for reference in ElementTree.parse(path).getroot():
        sentences.append([])
        for field in reference:
            for number, word in enumerate((field.text or "").split()):
                sentences[-1].append((word, f"{'I' if number else 'B'}-{field.tag}"))
    return sentences


def _words(sentence: list[tuple[str, ...]]) -> tuple[str, ...]:
    return tuple(row[0] for row in sentence)
