"""What pretrained models add: python -m benchmarks.pretrained [--write] [JOB]...

The transformer is slow to train and to label text, so what it makes is kept between runs.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import tagkit as library
from benchmarks.common import (
    SCRATCH,
    SWAHILI,
    SZEGED,
    TWEETS,
    UPOS,
    WNUT,
    Task,
    in_turn,
    kept,
    megabytes,
    publish_tables,
    score,
    tagkit,
    train,
)
from benchmarks.everyday import tagging_seconds, words_file

ENGLISH, MULTILINGUAL = "FacebookAI/roberta-base", "FacebookAI/xlm-roberta-base"
ENCODERS = {WNUT: ENGLISH, UPOS: ENGLISH, SZEGED: MULTILINGUAL, SWAHILI: MULTILINGUAL}
TRANSFORMER_SHARE = 80  # a transformer is timed on every 80th sentence
PLAIN, MODEL = SCRATCH / "plain", SCRATCH / "model"


def teacher() -> Path:
    return kept("teacher", lambda model: train(model, WNUT, "-a", "transformer"))


def teacher_in_int8() -> Path:
    return kept("teacher-int8", lambda model: tagkit("shrink", teacher(), "-o", model))


def silver(source: Task) -> Path:
    """Return the words of another corpus's training set, as the teacher labels them."""
    corpus = library.read(source.train)
    words = words_file("words", corpus.by_sentence(corpus.words))
    return kept(f"silver-{source.corpus}", lambda path: tagkit("tag", "-m", teacher_in_int8(), words, "-o", path))


def word_tables() -> Iterator[list[str]]:
    for task, encoder in ENCODERS.items():
        plain, table = in_turn(partial(train, PLAIN, task), partial(train, MODEL, task, "--encoder", encoder), rounds=1)
        found = score(MODEL, task)
        scores = f"{found:.2f}", f"{found - score(PLAIN, task):+.2f}"
        tagging = f"{tagging_seconds(MODEL) / tagging_seconds(PLAIN):.1f}" if encoder == ENGLISH else ""
        yield [
            task.name,
            encoder.partition("/")[2],
            *scores,
            f"{table.seconds / plain.seconds:.1f}",
            tagging,
            megabytes(MODEL),
        ]


def transformer() -> Iterator[list[str]]:
    train(PLAIN, WNUT)
    plain = tagging_seconds(PLAIN)

    def row(name: str, model: Path, share: int) -> list[str]:
        seconds = tagging_seconds(model, share=share, rounds=3 if share == 1 else 1)
        return [name, f"{score(model, WNUT):.2f}", f"{seconds / plain:,.1f}", megabytes(model)]

    yield row("`-a transformer`", teacher(), TRANSFORMER_SHARE)
    yield row("… with int8 weights", teacher_in_int8(), TRANSFORMER_SHARE)
    for name, flags in (("The CRF, with its labels too", []), ("… and with `--encoder`", ["--encoder", ENGLISH])):
        train(MODEL, WNUT, silver(UPOS), silver(TWEETS), *flags)
        yield row(name, MODEL, 1)


if __name__ == "__main__":
    headers = {
        word_tables: ["Test set", "Encoder", "Score", "Gain", "Training", "Tagging", "MB"],
        transformer: ["Trained on WNUT-17", "F1", "Tagging", "MB"],
    }
    publish_tables(__doc__, headers)
