"""Recognises the names that headers and JSON keys give to columns, and makes new names."""

import re
from collections.abc import Collection, Container, Iterable, Sequence

# In lower case, and in order of preference.
WORD_NAMES = (
    *("form", "word", "token", "words", "tokens", "text", "char", "character"),
    *("wort", "mot", "palabra", "palavra", "parola", "woord", "слово"),
)
LABEL_NAMES = (
    *("label", "labels", "tag", "tags", "ner_tags", "ner_tag", "ner", "entity", "bio", "iob", "gold"),
    *("étiquette", "etiqueta", "etichetta", "entität", "entité", "entidad", "метка", "тег"),
)
OTHER_NAMES = ("pos", "upos", "xpos", "pos_tag", "pos_tags", "chunk", "chunk_tags", "lemma", "class", "predicted")
LEMMA = "lemma"
TREEBANK_LAYERS = ("upos", "xpos", "feats", LEMMA)  # what --label all stands for
GOLD, PREDICTED = "gold", "predicted"

_NOT_CONTENT = {"id", "nr", "no", "number", "index", "start", "end", "offset", "count", "sentence", "satz"}
_PREDICTION_WORDS = {"pred", "preds", "predicted", "prediction", "predictions", "guess", "guessed"}
_GOLD_WORDS = {"gold", "true", "truth"}


def meaning_of(name: str) -> str:
    """Return a header's cell in lower case; or, for a phrase such as "NER Label", its first known name."""
    words = re.findall(r"\w+", name.lower()) if " " in name else []
    known = [word for word in words if word in (*WORD_NAMES, *LABEL_NAMES, *OTHER_NAMES)]
    return known[0] if known and len(words) < 4 and not _NOT_CONTENT & set(words) else name.lower()


def columns_named(names: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """Return the indices of the columns with the `wanted` names, best first."""
    spellings = [name.lower() for name in names], list(map(meaning_of, names))
    return [spelled.index(name) for spelled in spellings for name in wanted if name in spelled]


def names_a_prediction(name: str) -> bool:
    """Return whether a column's name says that it holds predictions."""
    return not _PREDICTION_WORDS.isdisjoint(_words_in(name))


def names_gold(name: str) -> bool:
    """Return whether a column's name says that it holds gold labels, as "true" does but "true case" does not."""
    return not _GOLD_WORDS.isdisjoint(_words_in(name)) and "case" not in name.lower()


def induced_names(states: int) -> list[str]:
    """Return the labels C1, C2 and so on for induced states, padded with zeros to one width."""
    return [f"C{state:0{len(str(states))}}" for state in range(1, states + 1)]


def are_induced(labels: Collection[str]) -> bool:
    """Return whether the labels all look like those of `induced_names`."""
    return bool(labels) and all(re.fullmatch(r"C[0-9]+", label) for label in labels)


def free_name(wanted: str, taken: Container[str]) -> str:
    """Return `wanted`, with a number after it if that name is taken."""
    name, number = wanted, 1
    while name in taken:
        number += 1
        name = f"{wanted}_{number}"
    return name


def distinct_names(header: Iterable[str]) -> list[str]:
    """Name each column as `free_name` would, and an unnamed one by its place, in linear time."""
    names, numbers = dict[str, None](), dict[str, int]()
    for place, cell in enumerate(header):
        name = wanted = cell or f"column{place}"
        while name in names:
            numbers[wanted] = numbers.get(wanted, 1) + 1
            name = f"{wanted}_{numbers[wanted]}"
        names[name] = None
    return list(names)


def _words_in(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", name.lower())
