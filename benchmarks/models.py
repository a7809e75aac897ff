"""Every model on two corpora, or learning with few labels: python -m benchmarks.models [--write] [MODEL...]

In place of models, `networks` or `weak` makes one of the other tables.
"""

import random
import statistics
import sys
from collections.abc import Iterator
from functools import partial

import tagkit as api
from benchmarks.common import (
    CONLL,
    SCRATCH,
    SZEGED,
    UPOS,
    compile_kernels,
    headline,
    publish,
    repeated,
    run_jobs,
    tagkit,
    train,
)

MODELS = [
    "baseline",
    "hmm --order 1",
    "hmm",
    "maxent",
    "memm",
    "memm --order 2",
    "perceptron",
    "perceptron --order 2",
    "ssvm",
    "ssvm --order 2",
    "pa",
    "arow",
    "crf",
    "crf --optimiser sgd",
    "crf --l1 0.1",
    "crf --order 2",
]
NETWORKS = {"bilstm": 100_000, "cnn": 100_000, "transformer": 0}  # and the tokens that each tags
# Each with the seeds to try; the first two leave nothing to chance.
INDUCERS = {"baum-welch --emissions features": 1, "spectral": 1, "gibbs --sampler beam": 3, "gibbs": 3, "baum-welch": 3}
TAGGED_TOKENS = dict.fromkeys(MODELS, 500_000) | NETWORKS


def supervised(name: str) -> Iterator[list[str]]:
    cells, model, tagged = [f"`{name}`"], SCRATCH / "model", SCRATCH / "tagged"
    compile_kernels(*["-a", *name.split()] * (name in MODELS))
    for task in (UPOS, CONLL):
        seconds, tokens = train(model, task, "-a", *name.split()).seconds, api.read(task.test).tokens
        copies = max(TAGGED_TOKENS[name] // tokens, 1)
        text = repeated(task.test, copies)
        tagging = tagkit("tag", "-m", model, text)
        tagged.write_text(tagging.output, encoding="utf-8")
        accuracy, speed = headline(tagkit("eval", "--json", text, tagged)), copies * tokens / tagging.seconds
        cells += [
            f"{accuracy:.2f}",
            f"{seconds:.0f} s",
            f"{speed / 1000:,.{int(speed < 1e4)}f}",
            f"{model.stat().st_size / 1e6:.1f}",
        ]
    yield cells


def weakly_supervised() -> Iterator[list[str]]:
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


def induced(method: str) -> list[str]:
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


if __name__ == "__main__":
    measures = ["training", "thousand tokens/s", "MB"]
    header = ["`-a`", "EWT UPOS accuracy", *measures, "CoNLL-2000 F1", *measures]
    if "weak" in sys.argv:
        publish("few-labels.md", "weak", ["Method", "EWT UPOS accuracy"], weakly_supervised(), "--write" in sys.argv)
    elif "induced" in sys.argv:
        header = ["`-a`", "EWT many-to-one", "V-measure", "training", "Szeged many-to-one", "V-measure", "training"]
        publish("few-labels.md", "induced", header, map(induced, INDUCERS), "--write" in sys.argv)
    elif "networks" in sys.argv:
        publish(
            "models.md",
            "networks",
            header,
            (row for name in NETWORKS for row in supervised(name)),
            "--write" in sys.argv,
        )
    else:
        rows, write = run_jobs(__doc__, {name: partial(supervised, name) for name in MODELS})
        publish("models.md", "models", header, rows, write)
