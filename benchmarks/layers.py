"""Whole treebanks beside UDPipe 1, and nested spans: python -m benchmarks.layers [--write] [JOB]..."""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.common import CORPORA, SCRATCH, SZEGED, UPOS, Task, in_turn, kept, megabytes, publish, run_jobs, tagkit
from benchmarks.everyday import varied_text

LAYERS = ("upos", "xpos", "feats", "lemma")
HEADER = ["Test set and tagger", "UPOS", "XPOS", "FEATS", "All tags", "Lemmas", "Cost"]
NESTED_HEADER = ["Trained", "F1 over all spans", "Recall of inner spans", "Training", "MB"]
TREEBANKS = {"EWT": UPOS, "Szeged": SZEGED}
NEREL = CORPORA / "nerel"


def train_udpipe(task: Task, model: Path) -> None:
    """Train UDPipe's tagger with its defaults, choosing the iteration on the treebank's development set."""
    from ufal import udpipe

    parts, error = [udpipe.Sentences(), udpipe.Sentences()], udpipe.ProcessingError()
    for part, path in zip(
        parts, (task.train, task.train.with_name(task.train.name.replace("train", "dev"))), strict=True
    ):
        reader = udpipe.InputFormat.newConlluInputFormat()
        reader.setText(path.read_text(encoding="utf-8"))
        while reader.nextSentence(sentence := udpipe.Sentence()):
            part.push_back(sentence)
    trained = udpipe.Trainer.train("morphodita_parsito", *parts, "none", "", "none", error)
    if error.occurred():
        sys.exit(error.message)
    model.write_bytes(trained)


def udpipe_model(name: str) -> Path:
    return kept(f"{name}.udpipe", partial(train_udpipe, TREEBANKS[name]))


def tagged_by_udpipe(name: str) -> Path:
    from ufal import udpipe

    model, output = udpipe.Model.load(str(udpipe_model(name))), SCRATCH / "udpipe.conllu"
    pipeline = udpipe.Pipeline(model, "conllu", udpipe.Pipeline.DEFAULT, udpipe.Pipeline.NONE, "conllu")
    output.write_text(pipeline.process(TREEBANKS[name].test.read_text(encoding="utf-8")), encoding="utf-8")
    return output


def accuracies(*arguments: object) -> list[str]:
    report = tagkit("eval", "--json", "--label", "all", *arguments).json
    scores = [report["layers"].get(layer) for layer in LAYERS]
    scores.insert(-1, report["all_tags"])
    return [f"{score['accuracy']:.2f}" if score else "" for score in scores]


def treebank(name: str) -> Iterator[list[str]]:
    task, whole, alone = TREEBANKS[name], SCRATCH / "all", SCRATCH / "upos"
    trainings = (partial(tagkit, "train", "-m", model, "--label", model.name, task.train) for model in (whole, alone))
    training, training_alone = in_turn(*trainings, rounds=3)
    cost = f"trains {training.seconds / training_alone.seconds:.1f} times as long as UPOS alone"
    cost += f", in {training.megabytes:,.0f} MB; a file of {megabytes(whole)} MB"
    if task is UPOS:
        taggings = (partial(tagkit, "tag", "-m", model, varied_text(), keep=False) for model in (whole, alone))
        tagging, tagging_alone = in_turn(*taggings, rounds=3)
        cost += f"; tags {tagging.seconds / tagging_alone.seconds:.1f} times as long"
    yield [f"{name}, tagkit", *accuracies("-m", whole, task.test), cost]


def peer(name: str) -> Iterator[list[str]]:
    yield [f"{name}, UDPipe 1", *accuracies(TREEBANKS[name].test, tagged_by_udpipe(name)), ""]


def nested() -> Iterator[list[str]]:
    if not NEREL.exists():
        sys.exit(f"{NEREL} is missing. Put NEREL's brat folders there, as train and test.")
    for title, flags in (("With `--nested`", ["--nested"]), ("Without", [])):
        model = SCRATCH / "nested"
        training = tagkit("train", "-m", model, *flags, NEREL / "train")
        spans = tagkit("eval", "--json", "-m", model, NEREL / "test").json["spans"]
        scores = (f"{score:.2f}" for score in (spans["f1"], spans["inner"]["recall"]))
        yield [title, *scores, f"{training.seconds:.1f} s", megabytes(model)]


def main() -> None:
    jobs = {name.lower(): partial(treebank, name) for name in TREEBANKS}
    measured, write = run_jobs(__doc__, jobs | {"szeged-udpipe": partial(peer, "Szeged"), "nested": nested})
    rows = list(measured)
    for section, header in (("treebanks", HEADER), ("nested", NESTED_HEADER)):
        if own := [row for row in rows if len(row) == len(header)]:
            publish(section, header, own, write)


if __name__ == "__main__":
    main()
