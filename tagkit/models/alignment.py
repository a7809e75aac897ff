"""Finds, in text to be tagged, the columns that a model was trained on."""

from dataclasses import replace

from tagkit.corpus.corpus import Corpus, LazyColumns, Schema
from tagkit.corpus.layout import ReadOptions
from tagkit.errors import DataError, count


def input_schema(found: Schema, trained: Schema, options: ReadOptions) -> Schema:
    """The word and gold-label columns of a file to be tagged: as the user says, or else as in training."""
    names, word = _lowered(found), found.word
    if options.word is None:
        if trained.names and _lowered(trained)[trained.word] in names:
            word = names.index(_lowered(trained)[trained.word])
        elif _positional(found, trained):
            word = _same_place(trained.word, found, trained)
            word = word if word < found.width else found.word
    if options.label is not None:
        label = found.label
    elif trained.names and trained.label and all(_lowered(trained)[column] in names for column in trained.label):
        label = tuple(names.index(_lowered(trained)[column]) for column in trained.label)
    elif _positional(found, trained):
        label = trained.label if found.width >= trained.width else ()
        label = label or (() if trained.label or found.width <= trained.width else found.label)
    else:
        label = found.label
    return replace(found, word=word, label=() if word in label else label)


def column_map(found: Schema, trained: Schema, needed: list[int], where: str) -> dict[int, int]:
    """For each column that the model reads, the file's column that holds it."""
    names, sources = _lowered(found), {trained.word: found.word}
    for column in needed:
        if column == trained.word:
            continue
        if trained.names and names:
            name = _lowered(trained)[column]
            source = names.index(name) if name in names else -1
        elif "conllu" in (found.format, trained.format) and (found.format == "conllu" or found.width < trained.width):
            # CoNLL-U's other columns are not beside the word, so only their order can be matched.
            source = found.word + [c for c in needed if c != trained.word].index(column) + 1
            source = -1 if found.format == "conllu" else source
        else:
            source = _same_place(column, found, trained) - _same_place(trained.word, found, trained) + found.word
        if not 0 <= source < found.width:
            described = f"column {column}" + (f" ({trained.names[column]})" if trained.names else "")
            raise DataError(
                f"the model reads {described}, which is missing here: the input has {count(found.width, 'column')}",
                f"Give each token the columns that it had in training: {', '.join(map(trained.name_of, needed))}.",
                where,
            )
        sources[column] = source
    return sources


def as_trained(corpus: Corpus, trained: Schema, needed: list[int]) -> Corpus:
    """The corpus with its columns where the model expects them."""
    if not corpus.tokens:
        return corpus
    sources = column_map(corpus.schema, trained, needed, corpus.where(0))
    if all(column == source for column, source in sources.items()):
        return corpus
    columns = LazyColumns(trained.width, lambda column: corpus.columns[sources.get(column, corpus.schema.word)])
    return replace(corpus, columns=columns, schema=replace(trained, label=()))


def _lowered(schema: Schema) -> list[str]:
    return [name.lower() for name in schema.names]


def _positional(found: Schema, trained: Schema) -> bool:
    """Whether the file's columns can be taken to be the training file's, in the same order."""
    if found.names or found.format in ("slash", "text", "raw"):
        return False
    return trained.format != "conllu" and (not trained.names or trained.word == 0 or found.width == trained.width)


def _same_place(column: int, found: Schema, trained: Schema) -> int:
    """Where a training column is in a file that may lack the label columns."""
    lacks_labels = found.width == trained.width - len(trained.label)
    return column - sum(label < column for label in trained.label) if lacks_labels else column
