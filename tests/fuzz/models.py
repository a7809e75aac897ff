"""Targets that damage models, and the templates and lists that go into them."""

import json
import random
from pathlib import Path

import numpy as np

from tagkit.models import container
from tests import layered
from tests.conftest import GOLDEN, TEST, tagkit
from tests.fuzz.damage import altered, mutated
from tests.test_model_file import fields_of
from tests.test_released import RELEASED

DATA, TEXT = GOLDEN / "train.txt", GOLDEN / "test.txt"
TEMPLATE = r"""U0:%lower.prefix[-1,word,2]%suffix[0,0,1]%%
U1:%shape[1,0]%pattern[0,0]%length[0,word+1]
U2:%test[0,0,"^[A-Z]"]%match[0,0,"(.)e"]
U3:%ngrams[0,0,2]
U4:%position[0]%labels[1,0]
U5:%list[0,0,"list"]%lookup[0,0,"list",2]
U6:%vector[0,0,"vectors"]
B
B1:%x[0,1]
"""
NAMES = "Peru\tLOC\nBank of Peru\tORG\nSt. Kitts\tLOC\nKenya\nO’Hare\tloc\n東京\tLOC\nPeru\tORG\n"


def template_cases():
    seeds = [
        TEMPLATE.encode(),
        *(path.read_bytes() for path in (GOLDEN / "small.template", GOLDEN / "wapiti/patterns")),
    ]
    while True:
        Path("input").write_bytes(mutated(random.choice(seeds)))
        Path("out").unlink(missing_ok=True)
        yield random.choice(
            [
                ["features", "-t", "input", DATA],
                ["train", "-m", "out", "-t", "input", "--iterations", "1", DATA],
                ["compat", "crf_learn", "-m2", "input", DATA, "out"],
            ]
        )
        if Path("out").exists():
            yield ["tag", "-m", "out", TEXT]


def name_cases():
    Path("train").write_text(layered.doccano([(text, spans[:1]) for text, spans in layered.nested_texts(12)]))
    Path("nested").write_text(layered.doccano(layered.nested_texts(12)))
    Path("prose").write_text("The Bank of Peru left St. Kitts for O'Hare.\n\n東京 is far from KENYA.\n")
    seeds = [NAMES.encode(), NAMES.encode("utf-16"), NAMES.replace("\t", ",").encode(), b"Peru\nKenya\nChile\n"]
    flags = [[]] * 4 + [["--any-case"], ["--names", "list"], ["--characters"], ["-t", "ner"], ["--no-bioes"]]
    flags += [["-a", "perceptron"], ["--no-shrink"]]
    while True:
        Path("input").write_bytes(mutated(random.choice(seeds)))
        Path("out").unlink(missing_ok=True)
        data = random.choice([["train"]] * 4 + [["--nested", "nested"], ["--label", "1", DATA]])
        yield ["train", "-m", "out", "--names", "input", "--iterations", "1", *random.choice(flags), *data]
        if Path("out").exists():
            text = random.choice(["prose", "input"])
            yield random.choice(
                [["tag", "-m", "out", "--format", "document", "--to", to, text] for to in ("jsonl", "spans")]
                + [["explain", "-m", "out", "--format", "raw", "prose"], ["inspect", "out"]]
            )


def _uses(text):
    tagging = [[], [], ["--marginals"], ["--nbest", "3"], ["--beam", "2"], ["--to", "jsonl", "--posterior"]]
    return random.choice(
        [["tag", "-m", "input", *flags, text] for flags in tagging]
        + [[command, "-m", "input", text] for command in ("eval", "score", "explain")]
        + [
            ["inspect", "input"],
            ["select", "-m", "input", "--tokens", "20", text],
            ["export", "input"],
            ["export", "input", "--to", "crfpp"],
            ["export", "input", "--to", "wapiti"],
            ["export", "input", "--to", "crfsuite"],
            ["sample", "-m", "input", "-n", "2"],
        ]
    )


def model_cases():
    """Most damage is sealed with a true checksum, so that it reaches the checks behind that."""
    Path("template").write_text(TEMPLATE)
    seeds = []
    for options in (
        "-t template --bioes",
        "-a hmm",
        "-a hmm --order 3 --unseen classes",
        "--order 2 --pairs seen",
        "-a memm --order 3",
        "--label 1+2",
    ):
        tagkit("train", "-m", "seed", *options.split(), DATA)
        seeds.append(fields_of("seed"))
    while True:
        Path("input").write_bytes(_damaged_model(random.choice(seeds)))
        yield _uses(TEXT)


def released_cases():
    """Damages the models of formats 2 and 3, which have layers, lists, word tables and tokenisers."""
    labelled = {"treebank": layered.treebank(3), "lemmas": layered.treebank(3)}
    labelled["nested"] = layered.doccano(layered.nested_texts(3))
    seeds = {path.stem: fields_of(path) for path in RELEASED.glob("[23]/*.model")}
    newest = [path.stem for path in RELEASED.glob("3/*.model")]
    for name in seeds:
        Path(f"{name}.gold").write_text(labelled.get(name, "\n\n".join(TEST.read_text().split("\n\n")[:3])))
    Path("prose").write_text("\n\n".join(json.loads(path.read_text())["text"] for path in RELEASED.glob("3/*.json")))
    while True:
        name = random.choice([*seeds, *newest, *newest])
        Path("input").write_bytes(_damaged_model(seeds[name]))
        to = random.choice(["jsonl", "conllu", "spans", "columns", "doccano"])
        flags = random.choice([[], [], ["--marginals"], ["--nbest", "2"]])
        from_prose = ["tag", "-m", "input", "--format", "document", "--to", to, *flags, "prose"]
        yield random.choice([from_prose] * 6 + [_uses(f"{name}.gold")] * 6 + [["shrink", "input", "-o", "out"]])


def _damaged_model(seed):
    fields = dict(seed)
    if "splitting.model" in fields and random.random() < 0.25:
        Path("inner").write_bytes(fields["splitting.model"].tobytes())
        fields["splitting.model"] = np.frombuffer(_damaged_model(fields_of("inner")), np.uint8)
        return b"".join(container.serialised(fields, "input"))
    for name in random.sample(list(fields), random.choice([1, 1, 2])):
        with np.errstate(over="ignore"):  # half precision may become infinite, which is damage too
            fields[name] = altered(fields[name])
        if random.random() < 0.05:
            del fields[name]
    data = b"".join(container.serialised(fields, "input"))
    return mutated(data) if random.random() < 0.1 else data


def peer_cases(models, text):
    seeds = [(GOLDEN / model).read_bytes() for model in models]
    while True:
        Path("input").write_bytes(mutated(random.choice(seeds)))
        yield random.choice(
            [
                _uses(text),
                ["import", "input", "-o", "out"],
                ["compat", "crf_test", "-v2", "-m", "input", TEXT],
                ["compat", "wapiti", "label", "-s", "-n", "2", "-m", "input", TEXT],
                ["compat", "wapiti", "dump", "input"],
                ["compat", "crfsuite", "tag", "-pl", "-m", "input", text],
                ["compat", "crfsuite", "dump", "input"],
            ]
        )
