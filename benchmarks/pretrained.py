"""What pretrained models add: python -m benchmarks.pretrained [--write] [JOB]...

Each job makes one table. The transformers take a quarter of an hour each to train, so they are kept between runs.
"""

from collections.abc import Iterator
from functools import cache, partial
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
    compile_kernels,
    in_turn,
    kept,
    publish,
    run_jobs,
    score,
    tagkit,
    train,
)
from benchmarks.everyday import varied_sentences, varied_text, words_file

ENGLISH, MULTILINGUAL = "FacebookAI/roberta-base", "FacebookAI/xlm-roberta-base"
ENCODERS = {WNUT: ENGLISH, UPOS: ENGLISH, SZEGED: MULTILINGUAL, SWAHILI: MULTILINGUAL}
UNLABELLED = {WNUT: (UPOS, TWEETS), TWEETS: (WNUT,)}  # the other corpora whose training text a teacher labels
TRANSFORMER_SHARE = 40  # a transformer is timed on every 40th sentence

Table = tuple[str, str, list[str], Iterator[list[str]]]  # its page, its mark there, its header and its rows


def megabytes(model: Path) -> str:
    return f"{model.stat().st_size / 1e6:.0f}"


def teacher(task: Task) -> Path:
    return kept(f"teacher-{task.corpus}", lambda model: train(model, task, "-a", "transformer"))


@cache
def in_int8(task: Task) -> Path:
    tagkit("shrink", teacher(task), "-o", SCRATCH / f"int8-{task.corpus}")
    return SCRATCH / f"int8-{task.corpus}"


@cache
def transformer_score(model: Path, task: Task) -> float:
    return score(model, task)


def _table_rows() -> Iterator[list[str]]:
    plain, table = SCRATCH / "plain", SCRATCH / "table"
    for task, encoder in ENCODERS.items():
        runs = in_turn(partial(train, plain, task), partial(train, table, task, "--encoder", encoder), rounds=1)
        row = [task.name, encoder.partition("/")[2], f"{score(plain, task):.2f}", f"**{score(table, task):.2f}**"]
        row += [f"{runs[1].seconds:.1f} s against {runs[0].seconds:.1f} s", megabytes(table)]
        if encoder == ENGLISH:
            runs = in_turn(
                *(partial(tagkit, "tag", "-m", model, varied_text(), keep=False) for model in (plain, table))
            )
        yield [*row, f"{runs[1].seconds:.2f} s against {runs[0].seconds:.2f} s" if encoder == ENGLISH else ""]


def tables() -> Iterator[Table]:
    header = ["Test set", "Encoder", "Plain", "With the table", "Training", "MB", "Tagging"]
    yield "pretrained.md", "tables", header, _table_rows()


def _level_rows() -> Iterator[list[str]]:
    def speed(model: Path, share: int, rounds: int) -> str:
        runs = [tagkit("tag", "-m", model, varied_text(share), keep=False).seconds for _ in range(rounds)]
        tokens = sum(map(len, varied_sentences()[::share]))
        return f"{float(f'{tokens / sorted(runs)[rounds // 2]:.2g}'):,.0f}"

    for name, flags in (("Plain", []), ("Word table, `--encoder`", ["--encoder", ENGLISH])):
        train(model := SCRATCH / "level", WNUT, *flags)
        yield [name, f"{score(model, WNUT):.2f}", speed(model, 1, 5), megabytes(model)]
    for name, model in (("`-a transformer --shrink`", in_int8(WNUT)), ("`-a transformer`", teacher(WNUT))):
        yield [name, f"{transformer_score(model, WNUT):.2f}", speed(model, TRANSFORMER_SHARE, 1), megabytes(model)]


def levels() -> Iterator[Table]:
    yield "models.md", "levels", ["Level", "WNUT-17 F1", "Tokens a second", "MB"], _level_rows()


def _int8_rows() -> Iterator[list[str]]:
    for task in (WNUT, TWEETS):
        models = teacher(task), in_int8(task)
        yield [task.name, *(f"{transformer_score(model, task):.2f}, {megabytes(model)} MB" for model in models)]


def int8() -> Iterator[Table]:
    yield "neural.md", "int8", ["Test set", "float32", "int8"], _int8_rows()


def silver(task: Task, source: Task) -> Path:
    """The words of another corpus's training set, as the task's teacher labels them."""
    corpus = library.read(source.train)
    words = words_file("words", corpus.by_sentence(corpus.words))
    return kept(
        f"silver-{task.corpus}-{source.corpus}", lambda path: tagkit("tag", "-m", in_int8(task), words, "-o", path)
    )


def _distilled_rows() -> Iterator[list[str]]:
    model, table = SCRATCH / "student", ["--encoder", ENGLISH]
    for task, sources in UNLABELLED.items():
        more, row = [silver(task, source) for source in sources], [task.name]
        for flags in ([], more, table, [*more, *table]):
            train(model, task, *flags)
            row.append(f"{score(model, task):.2f}")
        yield [*row, f"{transformer_score(in_int8(task), task):.2f}"]


def distilled() -> Iterator[Table]:
    header = ["Test set", "Plain", "With the teacher's labels", "With the table", "With both", "The teacher"]
    yield "pretrained.md", "distilled", header, _distilled_rows()


if __name__ == "__main__":
    made, write = run_jobs(__doc__, {job.__name__: job for job in (tables, levels, int8, distilled)})
    compile_kernels("--encoder", ENGLISH)
    for table in made:
        publish(*table, write)
