"""Makes small annotated files from texts with their spans in brackets, such as "l'[Italie|LOC]"."""

import json
import re

from tests.conftest import file, tagkit

_SPAN = re.compile(r"\[([^\[\]|]+)\|(\w+)\]")
NAMES, PLACES = ("Mara", "Tomas", "Ines", "Ravi"), ("Oslo", "Lima", "Cairo", "Bern")
FRAMES = ("Then [{}|PER] flew to [{}|LOC] by night.", "We met [{}|PER] in [{}|LOC] last year.")
TRAVELS = [frame.format(name, place) for name in NAMES for place in PLACES for frame in FRAMES]


def record(marked):
    """Return doccano's record of a marked text."""
    spans = []
    while found := _SPAN.search(marked):
        spans.append([found.start(), found.start() + len(found[1]), found[2]])
        marked = marked[: found.start()] + found[1] + marked[found.end() :]
    return {"text": marked, "label": spans}


def export(texts, name="export.jsonl"):
    """Write marked texts, or records, as doccano does."""
    records = [record(each) if isinstance(each, str) else each for each in texts]
    return file("".join(json.dumps(each) + "\n" for each in records), name)


def columns(sentences, name="train.conll"):
    """Write sentences such as "Mara/B-PER flew" as columns, with O for a word that has no label."""
    rows = [[f"{item}/O".split("/")[:2] for item in sentence.split()] for sentence in sentences]
    return file("".join("".join(f"{word}\t{label}\n" for word, label in each) + "\n" for each in rows), name)


def tagged(text, *options, model="model", form="document"):
    """Return the record of each sentence of a text."""
    output = tagkit("tag", "-m", model, "--format", form, "--to", "jsonl", *options, file(text, "text.txt")).stdout
    return [json.loads(line) for line in output.split("\n")[:-1]]


def found_in(text, **keywords):
    """Return the text of each span that the model finds."""
    return [span["text"] for sentence in tagged(text, **keywords) for span in sentence["spans"]]
