"""Learning with few labels, or none: python -m benchmarks.few_labels [--write] [JOB]..."""

import random
import statistics
from collections.abc import Iterator

import tagkit as api
from benchmarks.common import SCRATCH, SZEGED, UPOS, compile_kernels, publish_tables, tagkit, train

# Each with the seeds to try; the first two leave nothing to chance.
INDUCERS = {"baum-welch --emissions features": 1, "spectral": 1, "gibbs --sampler beam": 3, "gibbs": 3, "baum-welch": 3}


def weak() -> Iterator[list[str]]:
    data, test = ([[(row[1], row[3]) for row in rows] for rows in api.read(path)] for path in (UPOS.train, UPOS.test))
    words, gold = ([[row[column] for row in rows] for rows in test] for column in (0, 1))
    chance = random.Random(0)

    def accuracy(predicted: list[list[str]]) -> str:
        return f"{api.evaluate(gold, predicted).accuracy:.2f}"

    dictionary: dict[str, list[str]] = {}
    for word, tag in sorted({row for rows in data for row in rows}):
        dictionary.setdefault(word, []).append(tag)
    tags = sorted({tag for listed in dictionary.values() for tag in listed})
    yield [
        "A label from the tag dictionary, at random",
        accuracy([[chance.choice(dictionary.get(word, tags)) for word in own] for own in words]),
    ]
    for name, algorithm, settings in (
        ("baum-welch", "baum-welch", {}),
        ("baum-welch --emissions features", "baum-welch", {"emissions": "features"}),
        ("gibbs", "gibbs", {}),
    ):
        tagger = api.train(data, algorithm, dictionary=dictionary, **settings)
        yield [f"`{name} --dictionary`", accuracy(tagger.tag_all(words))]
    hidden = [[(word, "?" if chance.random() < 0.5 else tag) for word, tag in rows] for rows in data]
    baseline = api.train([[row for row in rows if row[1] != "?"] for rows in hidden], "baseline")
    guesses = baseline.tag_all([[word for word, _ in rows] for rows in hidden])
    filled = [
        [(word, guess if tag == "?" else tag) for (word, tag), guess in zip(*pair, strict=True)]
        for pair in zip(hidden, guesses, strict=True)
    ]
    yield ["`crf`, with half the labels guessed by `baseline`", accuracy(api.train(filled).tag_all(words))]
    yield ["`crf --unlabelled '?'`, with that half hidden", accuracy(api.train(hidden, unlabelled="?").tag_all(words))]


def _induced(method: str) -> list[str]:
    cells, model = [f"`{method}`"], SCRATCH / "induced"
    flags = ["-a", *method.split(), "--states", 17]
    compile_kernels(*flags)
    for task in (UPOS, SZEGED):
        scores, seconds = [], []
        for seed in range(INDUCERS[method]):
            seconds.append(train(model, task, *flags, "--seed", seed).seconds)
            scores.append(tagkit("eval", "--json", "-m", model, task.test).json["induced"])
        for measure in ("many_to_one", "v_measure"):
            found = [each[measure] for each in scores]
            spread = f" ({min(found):.1f} to {max(found):.1f})" if len(found) > 1 else ""
            cells.append(f"{statistics.mean(found):.1f}{spread}")
        cells.append(f"{statistics.median(seconds):.0f} s")
    return cells


def induced() -> Iterator[list[str]]:
    return map(_induced, INDUCERS)


if __name__ == "__main__":
    scores = ["EWT many-to-one", "V-measure", "Training", "Szeged many-to-one", "V-measure", "Training"]
    publish_tables(__doc__, {induced: ["`-a`", *scores], weak: ["Method", "EWT UPOS accuracy"]})
