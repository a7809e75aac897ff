"""Finds, in text to be tagged, the columns that a model was trained on."""

from tagkit.corpus.columns import LazyColumns
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.schema import Schema
from tagkit.errors import DataError, count
from tagkit.formats.table import FORMATS


def column_map(found: Schema, trained: Schema, needed: list[int], where: str) -> dict[int, int]:
    """Return, for each column that the model reads, the file's column that holds it."""
    names, sources = lowered(found), {trained.word: found.word}
    others = [column for column in needed if column != trained.word]
    for order, column in enumerate(others, 1):
        if trained.names and names:
            name = lowered(trained)[column]
            source = names.index(name) if name in names else -1
        elif FORMATS[found.format].has_standard_columns:
            source = -1
        elif FORMATS[trained.format].has_standard_columns and found.width < trained.width:
            source = found.word + order  # they are not beside the word, so only their order can be matched
        else:
            source = found.word + place_of(column, found, trained) - place_of(trained.word, found, trained)
        if not 0 <= source < found.width:
            described = f"column {column}" + (f" ({trained.names[column]})" if trained.names else "")
            raise DataError(
                f"the model reads {described}, which is missing here: the input has {count(found.width, 'column')}",
                f"Give each token the columns that it had in training: {', '.join(map(trained.name_of, needed))}. "
                "A model for words alone is trained with --features none.",
                where,
            )
        sources[column] = source
    return sources


def as_trained(corpus: Corpus, trained: Schema, needed: list[int]) -> Corpus:
    """Return the corpus with its columns where the model expects them."""
    if not corpus.tokens:
        return corpus
    sources = {trained.word: corpus.schema.word}
    if needed != [trained.word]:
        sources = column_map(corpus.schema, trained, needed, corpus.where(0))
    if all(column == source for column, source in sources.items()):
        return corpus
    columns = LazyColumns(trained.width, lambda column: corpus.columns[sources.get(column, corpus.schema.word)])
    return Corpus(columns, corpus.starts, trained.without_label, corpus.lines, corpus.sources, corpus.attributes)


def lowered(schema: Schema) -> list[str]:
    return [name.lower() for name in schema.names]


def is_positional(found: Schema, trained: Schema) -> bool:
    """Return whether the file's columns can be taken to be the training file's, in the same order."""
    if found.names or not FORMATS[found.format].has_positions or FORMATS[trained.format].has_standard_columns:
        return False
    return not trained.names or trained.word == 0 or found.width == trained.width


def place_of(column: int, found: Schema, trained: Schema, with_labels: bool = False) -> int:
    """Return where a training column is in a file that may lack the labels, or differ in numbering its tokens."""
    shift = 0
    if trained.numbered is not None and found.numbered is not None and not (trained.numbered and trained.word == 0):
        shift = int(found.numbered) - int(trained.numbered)
    if not with_labels and found.width - shift == trained.width - len(trained.label):
        shift -= sum(label < column for label in trained.label)
    return column + shift
