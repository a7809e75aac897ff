"""Targets that damage labelled text."""

import random
import shutil
from pathlib import Path

from tagkit.formats.table import FORMAT_NAMES, LABELLED
from tests import layered
from tests.conftest import GOLDEN, tagkit
from tests.fuzz.damage import mutated, mutated_json
from tests.fuzz.models import DATA
from tests.test_advice import DIALOGUE
from tests.test_annotation_formats import SAMPLES
from tests.test_any_shape import SHAPES
from tests.test_reading import CONLLU
from tests.test_released import RELEASED

FREE_FORMS = [
    "brackets",
    "json-array",
    "label-studio-csv",
    "parallel-files",
    "rasa",
    "records-json",
    "records-sheet",
    "uima-xmi",
]
HYPERTEXT = """[{"data": {"html": "<div><p>Bo &amp; <b>Ada</b> left.</p></div>"}, "annotations": [{"result": [
{"type": "hypertextlabels", "value": {"start": "/div[1]/p[1]/text()[1]", "end": "/div[1]/p[1]/text()[1]",
"startOffset": 0, "endOffset": 2, "globalOffsets": {"start": 0, "end": 2}, "text": "Bo", "hypertextlabels": ["PER"]}}
]}]}]"""


def corpus_cases():
    short = Path("short")
    short.write_bytes(b"\n\n".join(DATA.read_bytes().split(b"\n\n")[:2]) + b"\n")
    seeds = [
        tagkit("convert", "--to", form, short).stdout_bytes
        for form in ("csv", "tsv", "jsonl", "slash", "text", "columns")
    ]
    seeds += [
        short.read_bytes(),
        CONLLU.encode(),
        short.read_text().encode("utf-16"),
        (GOLDEN / "crfsuite/train.txt").read_bytes()[:400],
    ]
    tagkit("train", "-m", "words", "-t", "pos", short)
    forms = ["columns", "conllu", "csv", "tsv", "jsonl", "slash", "text"]
    while True:
        Path("input").write_bytes(mutated(random.choice(seeds) * random.choice([1, 1, 1, 12])))
        flags = random.choice(
            [[]] * 6
            + [
                ["--format", random.choice([*forms, "raw", "crfsuite"])],
                ["--label", "1"],
                ["--header"],
                ["--sentence", "0"],
            ]
        )
        command = random.choice(
            [
                ["check"],
                ["eval"],
                ["convert", "--to", random.choice(forms)],
                ["convert", "--scheme", "bioes", "--repair"],
                ["train", "-m", "out", "-a", random.choice(["hmm", "crf"])],
                [
                    "tag",
                    "-m",
                    "words",
                    *random.choice(
                        [[], ["--to", random.choice(forms[:-1])], ["--marginals", "--nbest", "2"], ["--pin"]]
                    ),
                ],
                ["eval", "-m", "words"],
            ]
        )
        yield [*command, *flags, "input"]


def annotation_cases():
    """Reads the exports of annotation tools, and the formats of shared tasks."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    shutil.copytree(SAMPLES, "samples", ignore=lambda *_: FREE_FORMS)
    Path("samples/tables").mkdir()
    table = pa.table({"tokens": [["to", "Oslo"]], "ner_tags": [["O", "B-LOC"]]})
    pq.write_table(table, "samples/tables/parquet")
    with pa.ipc.new_stream("samples/tables/arrow", table.schema) as writer:
        writer.write_table(table)
    nested = layered.nested_texts(4)
    texts = {"conllu": CONLLU, "lists": "tokens,tags\n\"['to', 'Oslo']\",\"['O', 'B-LOC']\"\n"}
    texts |= {"treebank": layered.treebank(3), "depths": layered.depth_columns(nested)}
    texts |= {"doccano": layered.doccano(nested), "label-studio": layered.label_studio(nested)}
    for name, text in texts.items():
        Path("samples/tables", name).write_text(text)
    return _sample_cases("samples")


def record_cases():
    """Reads records of any shape, brackets, Rasa, XMI, parallel files, and Label Studio's rarer exports."""
    for name in FREE_FORMS:
        shutil.copytree(SAMPLES / name, f"records/{name}")
    texts = {f"shape{number}/data": text for number, text in enumerate([*SHAPES.values(), DIALOGUE, HYPERTEXT])}
    texts |= {"beside/sentences.txt": "Bo likes Lima .\nSo do I\n", "beside/tags.txt": "B-PER O B-LOC O\nO O O\n"}
    for name, text in texts.items():
        Path("records", name).parent.mkdir(exist_ok=True)
        Path("records", name).write_text(text)
    return _sample_cases("records")


def _sample_cases(folder):
    """One file of a sample is damaged. Brat and parallel files are read with their neighbours."""
    seeds = {path: path.read_bytes() for path in Path(folder).glob("*/**/*") if path.is_file()}
    Path("conllu").write_text(CONLLU)
    tagkit("train", "-m", "spans", "--features", "none", DATA)
    tagkit("train", "-m", "splitter", "--tokeniser", "conllu")
    models = ["spans", "spans", "splitter", RELEASED / "3/nested.model", RELEASED / "3/treebank.model"]
    while True:
        path, data = random.choice(list(seeds.items()))
        Path("input").write_bytes(data)
        path.write_bytes(mutated_json(data))
        model, to = ["-m", random.choice(models)], ["--to", random.choice(LABELLED)]
        commands = [["check"], ["eval"], ["eval", *model], ["eval", "input"], ["convert"], ["convert", *to]]
        commands += [["tag", *model], ["tag", *model], ["tag", *model, *to], ["tag", *model, "--nbest", "2"]]
        commands += [["tag", *model, "--to", "spans"]]
        commands += [["convert", "--scheme", "bioes"], ["train", "-m", "out", "--iterations", "1"]]
        commands += [["train", "-m", "out", "--iterations", "1", "--tokeniser"]]
        flags = [[]] * 10 + [["--format", "document"], ["--format", random.choice(FORMAT_NAMES)]]
        flags += [["--nested"], ["--nested"], ["--label", "all"], ["--label", "1,2"], ["--keep-empty"]]
        if "segmented" in path.parent.name:  # its sample is not detected
            flags += [["--format", "segmented"]] * len(flags)
        yield [*random.choice(commands), *random.choice(flags), path]
        path.write_bytes(data)
