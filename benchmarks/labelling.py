"""Calibration, `audit` and `select`: python -m benchmarks.labelling [JOB...] [--write]"""

import random
import statistics
import sys
from collections.abc import Iterator
from functools import cache
from itertools import accumulate
from pathlib import Path

import tagkit as api
from benchmarks.common import (
    CORPORA,
    NCBI,
    SCRATCH,
    SWAHILI,
    WNUT,
    Task,
    median,
    publish,
    run_jobs,
    save_chart,
    tagkit,
    train,
)
from benchmarks.rewriting import write_columns

DEV = {NCBI: "conll/devel.tsv", SWAHILI: "dev.txt", WNUT: "emerging.dev.conll"}
SEEDS = (0, 1, 2)
STEP = 0.05  # of the training set's tokens
ROUNDS = 4
RANDOM_SHARES = (0.05, 0.1, 0.15, 0.25, 0.35, 0.5, 1.0)
MODEL = SCRATCH / "model"

Sentence = list[tuple[str, str]]


def sentences_in(path: Path) -> list[Sentence]:
    return [[(row[0], row[-1]) for row in rows] for rows in api.read(path)]


def calibration() -> Iterator[list[str]]:
    errors = {}
    for task in DEV:
        for flag in ("--no-calibrate", "--calibrate"):
            train(MODEL, task, "--dev", CORPORA / task.corpus / DEV[task], flag)
            errors[task, flag] = tagkit("eval", "--json", "-m", MODEL, task.test).json["calibration"]["error"]
    yield [
        "Calibration error of spans, with `--no-calibrate`",
        *(f"{errors[task, '--no-calibrate']:.3f}" for task in DEV),
    ]
    yield ["Calibration error of spans", *(f"{errors[task, '--calibrate']:.3f}" for task in DEV)]


def corrupted(sentences: list[Sentence], seed: int) -> tuple[list[Sentence], set[int]]:
    """With one span in twenty removed or given another type; and the numbers of those sentences, from 1."""
    chance, labels = random.Random(seed), [[label for _, label in rows] for rows in sentences]
    openings = [(number, at) for number, own in enumerate(labels) for at, label in enumerate(own) if label[:2] == "B-"]
    types, changed = sorted({labels[number][at][2:] for number, at in openings}), set()
    for number, first in chance.sample(openings, len(openings) // 20):
        own, end = labels[number], first + 1
        while end < len(own) and own[end].startswith("I-"):
            end += 1
        others = [kind for kind in types if kind != own[first][2:]]
        kind = chance.choice(others) if others and chance.random() < 0.5 else None
        own[first:end] = [f"{'BI'[at > first]}-{kind}" if kind else "O" for at in range(first, end)]
        changed.add(number + 1)
    pairs = zip(sentences, labels, strict=True)
    return [[(word, label) for (word, _), label in zip(*pair, strict=True)] for pair in pairs], changed


def audit() -> Iterator[list[str]]:
    found, times = [], []
    for task in DEV:
        shares, audits, trainings = [], [], []
        for seed in SEEDS:
            sentences, changed = corrupted(sentences_in(task.train), seed)
            data = write_columns(sentences, SCRATCH / f"corrupted-{task.corpus}-{seed}")
            trainings.append(tagkit("train", "-m", MODEL, data))
            audits.append(tagkit("audit", "--json", data))
            listed = list(dict.fromkeys(suspect["sentence"] for suspect in audits[-1].json["suspects"]))
            shares.append(len(changed.intersection(listed[: len(changed)])) / len(changed))
        found.append(f"{statistics.mean(shares):.0%}")
        times.append(f"{median(audits).seconds / median(trainings).seconds:.1f}")
    yield ["`audit`: spoiled sentences at the top of its list", *found]
    yield ["`audit`'s time, as a multiple of training's", *times]


@cache
def curves(task: Task) -> tuple[list[float], list[float]]:
    """The mean F1 after each round of `select`, from before the first; and at each of RANDOM_SHARES."""
    pool, test = sentences_in(task.train), api.read(task.test)
    tokens = sum(map(len, pool))

    def trained(numbers: list[int]) -> tuple[api.Tagger, float]:
        tagger = api.train([pool[number] for number in sorted(numbers)])
        return tagger, api.evaluate(test, tagger.tag_all(test)).headline[1]

    chosen, at_random = [], []
    for seed in SEEDS:
        order = random.Random(seed).sample(range(len(pool)), len(pool))
        totals = list(accumulate(len(pool[number]) for number in order))
        firsts = [order[: sum(total <= share * tokens for total in totals)] for share in RANDOM_SHARES]
        at_random.append([trained(numbers)[1] for numbers in firsts])
        labelled, scores = firsts[0], []
        for _ in range(ROUNDS):
            tagger, score = trained(labelled)
            scores.append(score)
            rest = sorted(set(order) - set(labelled))
            words = [[word for word, _ in pool[number]] for number in rest]
            labelled = labelled + [rest[each.sentence - 1] for each in api.select(tagger, words, int(STEP * tokens))]
        chosen.append([*scores, trained(labelled)[1]])
    by_choice, by_chance = ([statistics.mean(runs) for runs in zip(*each, strict=True)] for each in (chosen, at_random))
    return by_choice, by_chance


def select() -> Iterator[list[str]]:
    yield [
        "F1 from 25% of the tokens: a random 5%, then four rounds of `select`",
        *(f"{curves(task)[0][-1]:.1f}" for task in DEV),
    ]
    for share in (0.25, 0.5):
        yield [f"F1 from a random {share:.0%}", *(f"{curves(task)[1][RANDOM_SHARES.index(share)]:.1f}" for task in DEV)]


def chart() -> None:
    import matplotlib.pyplot as plt

    figure, panels = plt.subplots(1, len(DEV), figsize=(9, 3), layout="constrained")
    for task, axes in zip(DEV, panels, strict=True):
        by_choice, by_chance = curves(task)
        axes.plot(
            [100 * STEP * (step + 1) for step in range(ROUNDS + 1)], by_choice, "o-", color="#2f6fb3", label="select"
        )
        axes.plot([100 * share for share in RANDOM_SHARES], by_chance, "o-", color="#777777", label="at random")
        axes.set(title=task.name, xlabel="% of the tokens labelled")
    panels[0].set_ylabel("span F1")
    panels[0].legend(frameon=False)
    save_chart(figure, "learning.png")


if __name__ == "__main__":
    rows, write = run_jobs(__doc__, {job.__name__: job for job in (calibration, audit, select)})
    publish("labelling", ["Measure", *(task.name for task in DEV)], rows, write)
    if write and ("select" in sys.argv or sys.argv[1:] == ["--write"]):
        chart()
