"""Lists of names, and text without capitals: python -m benchmarks.names [--write] [JOB]..."""

from collections.abc import Callable, Iterator
from pathlib import Path

import tagkit
from benchmarks.common import NCBI, SCRATCH, SNIPS, SWAHILI, WNUT, publish_tables
from benchmarks.labelling import Sentence, sentences_in
from tagkit.corpus.corpus import Corpus

EXAMPLES = 200  # sentences


def _f1(tagger: tagkit.Tagger, test: list[Sentence], case: Callable[[str], str] = str) -> str:
    predicted = tagger.tag_all([[case(word) for word, _ in rows] for rows in test])
    return f"{tagkit.evaluate([[label for _, label in rows] for rows in test], predicted).headline[1]:.1f}"


def _list_of_names(sentences: list[Sentence]) -> Path:
    corpus, path = Corpus.of(sentences), SCRATCH / "names"
    words = corpus.words.strings()
    lines = (f"{' '.join(words[span.first : span.end])}\t{span.type}\n" for span in corpus.gold.span_set())
    path.write_text("".join(lines), "utf-8")
    return path


def names() -> Iterator[list[str]]:
    for task in (NCBI, SWAHILI, SNIPS, WNUT):
        training, test = sentences_in(task.train), sentences_in(task.test)
        examples, rest = training[:EXAMPLES], training[EXAMPLES:]
        informed = [tagkit.train(examples, names=_list_of_names(source)) for source in (rest, examples)]
        yield [task.name, *(_f1(tagger, test) for tagger in (tagkit.train(examples), *informed))]


def case() -> Iterator[list[str]]:
    training, test = sentences_in(SWAHILI.train), sentences_in(SWAHILI.test)
    lowered = [[(word.lower(), label) for word, label in rows] for rows in training]
    for name, tagger in (
        ("By default", tagkit.train(training)),
        ("With `--any-case`", tagkit.train(training, any_case=True)),
    ):
        yield [name, *(_f1(tagger, test, change) for change in (str, str.lower, str.upper))]
    yield ["On lower-case text alone", "", _f1(tagkit.train(lowered), test, str.lower), ""]


if __name__ == "__main__":
    headers = {
        names: ["Test set", "No list", "The names in the other sentences", "Only the names in the examples"],
        case: ["Trained", "As written", "In lower case", "In capitals"],
    }
    publish_tables(__doc__, headers)
