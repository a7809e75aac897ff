"""Makes the two tasks that differ from their corpora as published."""

from pathlib import Path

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


def references(path: Path) -> Sentences:
    """AnyStyle's references. Those of the test file that are also in the training file are left out."""
    if path.name == "core.xml":
        return list(tagkit.read(path))
    trained = {_words(sentence) for sentence in tagkit.read(path.with_name("core.xml"))}
    return [sentence for sentence in tagkit.read(path) if _words(sentence) not in trained]


def _words(sentence: list[tuple[str, ...]]) -> tuple[str, ...]:
    return tuple(row[0] for row in sentence)
