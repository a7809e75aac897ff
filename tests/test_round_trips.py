"""Whatever `tag` writes, `eval` and `train` read correctly or refuse."""

import json
import random

import pytest
from click.testing import CliRunner

import tagkit as api
from tagkit.cli.main import main
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.schemes import SCHEMES, Scheme, convert_scheme
from tagkit.corpus.spelling import Spelling
from tagkit.formats.table import LABELLED, OF_TOKENS
from tagkit.formats.writer import Writer
from tests.conftest import file, tagkit, tagkit_json
from tests.test_properties import AWKWARD

DETAILS = ([], ["--nbest", "3"], ["--marginals"], ["--nbest", "2", "--marginals"])
TOKEN_FORMATS = [name for name in OF_TOKENS if name in LABELLED]
INPUTS = (*TOKEN_FORMATS, "spaces", "crfsuite")


def noisy_corpus(chance, scheme):
    """A word only hints at its label, so that a model makes mistakes on new text."""
    sentences = []
    for _ in range(30):
        rows = []
        for kind in chance.choices(["", "", "A", "b:1"], k=chance.randint(2, 5)):
            for place in range(chance.randint(1, 2)):
                word = chance.choice(AWKWARD) if chance.random() < 0.4 else f"w{kind[:1]}{place}"
                rows.append((word, f"{'I' if place else 'B'}-{kind}" if kind else "O"))
        sentences.append(rows)
    corpus = Corpus.of(sentences)
    if scheme is None:
        return corpus.with_labels(corpus.labels.mapped(lambda label: "T" + label.replace("-", "|")))
    return corpus.with_labels(convert_scheme(corpus.labels, corpus.starts, Scheme("bio"), scheme))


def written(corpus, form):
    if form == "crfsuite":
        escaped = (
            [[cell.replace("\\", "\\\\").replace(":", "\\:") for cell in row] for row in rows] for rows in corpus
        )
        return "".join(
            "".join(f"{label}\tw={word}\tn={len(word)}\n" for word, label in rows) + "\n" for rows in escaped
        )
    return Writer("columns").write(corpus).replace(b"\t", b" ") if form == "spaces" else Writer(form).write(corpus)


@pytest.mark.parametrize("seed", [*range(40), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(40, 160))])
def test_what_tag_writes_is_read_back(seed):
    chance = random.Random(seed)
    form, to = INPUTS[seed % len(INPUTS)], chance.choice([None, None, *TOKEN_FORMATS])
    name = chance.choice([None, *SCHEMES])
    scheme = name and Scheme(
        name, Spelling(chance.choice(["B-X", "X-B" if "underscore" in (form, to) else "B_X", "X-B"]))
    )
    train, gold = (file(written(noisy_corpus(chance, scheme), form), part) for part in ("train", "gold"))
    tagkit("train", "-m", "model", "--iterations", 5, train)
    expected = tagkit_json("eval", "-m", "model", gold)
    predicted = api.load("model").tag_all(api.read(gold))
    assert 0 < expected["accuracy"] < 100

    details = chance.choice(DETAILS if to in (None, "columns", "jsonl", "conllu") else [[]])
    result = tagkit("tag", "-m", "model", *(["--to", to] if to else []), *details, gold)
    assert "warning" not in result.stderr
    tagged = file(result.stdout, "tagged")
    converted = file(tagkit("convert", tagged).stdout, "converted")
    for files in ([gold, tagged], [gold, converted], [tagged]):
        scored = CliRunner().invoke(main, ["eval", "--json", *map(str, files)], catch_exceptions=False)
        if len(files) == 1 and scored.exit_code:
            assert (to or form) in ("conllu", "slash", "underscore") and "one set of labels" in scored.stderr
            continue
        report = json.loads(scored.stdout)
        assert [report[key] for key in ("tokens", "accuracy", "spans")] == [
            expected[key] for key in ("tokens", "accuracy", "spans")
        ]

    again = api.read(tagged)
    assert again.by_sentence(again.labels) in (predicted, api.read(gold).by_sentence(api.read(gold).labels))
    retrained = tagkit("train", "-m", "again", "--iterations", 1, tagged)
    assert len(tagkit_json("inspect", "again")["reads"]) <= 1 or "repeats the labels" in retrained.stderr
