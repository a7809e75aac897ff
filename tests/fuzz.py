"""Feeds damaged files to the commands, with bounds checks on: python -m tests.fuzz [--minutes N] [PARSER]...

A command may succeed or refuse. Anything else is a finding, and its input is kept in build/fuzz.
"""

import argparse
import json
import os
import random
import shutil
import signal
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

os.environ["NUMBA_BOUNDSCHECK"] = "1"

import numpy as np
from click.testing import CliRunner

from tagkit.cli.main import main
from tagkit.formats.table import FORMAT_NAMES, LABELLED
from tagkit.models import container
from tests.conftest import GOLDEN, ROOT, tagkit
from tests.test_model_file import fields_of
from tests.test_reading import CONLLU

DATA, TEXT = GOLDEN / "train.txt", GOLDEN / "test.txt"
PATIENCE = 120  # seconds, which allows for compiling
PIECES = [
    *(bytes([byte]) for byte in b"\0\1\2\t\n\r \"#%'*+,-./09:;=?@[\\]_{|}\x7f\x80\xff"),
    *(text.encode() for text in ("\n\n", "\r\n", "\ufeff", "\u2028", "\x85", "e\u0301", "東", "²", "٣", "İ")),
    *rb"-1 255 65536 4294967296 99999999999999999999 1e999 nan B- I- O -DOCSTART- word tag null [] {} \ud800".split(),
    b"\xff\xff\xff\xff",
    b"\xff\xff\xff\x7f",
    bytes(4),
]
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


def mutated(data):
    data = bytearray(data)
    for _ in range(random.choice([1, 1, 1, 2, 3, 8])):
        at = int(random.random() ** random.choice([1, 1, 4]) * (len(data) + 1))
        other, size, piece = random.randint(0, len(data)), random.choice([1, 1, 2, 4, 16, 200]), random.choice(PIECES)
        end, new = random.choice(
            [
                (at, piece),
                (at + len(piece), piece),
                (at + size, b""),
                (at, data[other : other + size]),
                (at + 1, random.randbytes(1)),
            ]
        )
        data[at:end] = new
    return bytes(data[: random.randint(0, len(data))] if random.random() < 0.03 else data)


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
    """One file of a sample is damaged. Brat and parallel files are read with their neighbours."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    shutil.copytree(ROOT / "tests" / "formats", "samples")
    Path("samples/tables").mkdir()
    table = pa.table({"tokens": [["to", "Oslo"]], "ner_tags": [["O", "B-LOC"]]})
    pq.write_table(table, "samples/tables/parquet")
    with pa.ipc.new_stream("samples/tables/arrow", table.schema) as writer:
        writer.write_table(table)
    Path("samples/tables/conllu").write_text(CONLLU)
    Path("samples/tables/lists").write_text("tokens,tags\n\"['to', 'Oslo']\",\"['O', 'B-LOC']\"\n")
    seeds = {path: path.read_bytes() for path in Path("samples").glob("*/**/*") if path.is_file()}
    tagkit("train", "-m", "spans", "--features", "none", DATA)
    tagkit("train", "-m", "splitter", "--tokeniser", "samples/tables/conllu")
    while True:
        path, data = random.choice(list(seeds.items()))
        Path("input").write_bytes(data)
        path.write_bytes(mutated(data))
        model, to = ["-m", random.choice(["spans", "splitter"])], ["--to", random.choice(LABELLED)]
        commands = [["check"], ["eval"], ["eval", *model], ["eval", "input"], ["convert"], ["convert", *to]]
        commands += [["tag", *model], ["tag", *model], ["tag", *model, *to], ["tag", *model, "--nbest", "2"]]
        commands += [["convert", "--scheme", "bioes"], ["train", "-m", "out", "--iterations", "1"]]
        commands += [["train", "-m", "out", "--iterations", "1", "--tokeniser"]]
        flags = random.choice([[]] * 8 + [["--format", "document"], ["--format", random.choice(FORMAT_NAMES)]])
        yield [*random.choice(commands), *flags, path]
        path.write_bytes(data)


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


def _altered(value):
    if isinstance(value, np.ndarray):
        if random.random() < 0.15 or not value.size:
            return random.choice([value[1:], value.ravel(), np.concatenate([value, value]), np.ones(3, value.dtype)])
        value = value.copy()
        odd = [0, 1, 2, 7, 200] + ([-1e11, 1e11, -np.inf, np.nan] if value.dtype.kind == "f" else [-1, 1 << 30])
        value.flat[random.choice([random.randrange(value.size)] * 3 + [slice(None)])] = np.array(
            random.choice(odd)
        ).astype(value.dtype)
        return value
    if isinstance(value, dict | list) and value and random.random() < 0.8:
        value, key = value.copy(), random.choice(list(value) if isinstance(value, dict) else range(len(value)))
        value[key] = _altered(value[key])
        return value
    if isinstance(value, str) and random.random() < 0.7:
        return mutated(value.encode(errors="replace")).decode(errors="surrogateescape")
    return random.choice(
        [
            None,
            True,
            False,
            -1,
            0,
            1,
            2,
            3,
            5,
            1 << 40,
            0.5,
            "",
            "hmm",
            "bioes",
            "wapiti",
            "crfsuite",
            [],
            [0],
            ["O"],
            {},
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
        fields = dict(random.choice(seeds))
        for name in random.sample(list(fields), random.choice([1, 1, 2])):
            with np.errstate(over="ignore"):  # half precision may become infinite, which is damage too
                fields[name] = _altered(fields[name])
        data = b"".join(container.serialised(fields, "input"))
        Path("input").write_bytes(mutated(data) if random.random() < 0.1 else data)
        yield _uses(TEXT)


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


PARSERS = {
    "corpus": corpus_cases,
    "annotations": annotation_cases,
    "template": template_cases,
    "model": model_cases,
    "crfpp": lambda: peer_cases(["crfpp/model", "crfpp/model.txt"], TEXT),
    "wapiti": lambda: peer_cases(["wapiti/model"], TEXT),
    "crfsuite": lambda: peer_cases(["crfsuite/model"], GOLDEN / "crfsuite/test.txt"),
}


def _out_of_time(*_):
    raise RuntimeError("the command hangs")


def fuzz(parser, minutes):
    outcomes, findings, end = Counter(), set(), time.monotonic() + 60 * minutes
    for command in PARSERS[parser]():
        if time.monotonic() > end:
            break
        signal.alarm(PATIENCE)
        result = CliRunner().invoke(main, list(map(str, command)))
        signal.alarm(0)
        crashed = result.exception and not isinstance(result.exception, SystemExit)
        outcomes["crashed" if crashed else "refused" if result.exit_code else "accepted"] += 1
        if crashed:
            frames = [frame for frame in traceback.extract_tb(result.exc_info[2]) if "tagkit" in frame.filename]
            if (place := f"{Path(frames[-1].filename).stem}-{frames[-1].lineno}") not in findings:
                findings.add(place)
                kept = shutil.copy(
                    command[-1] if parser == "annotations" else "input", ROOT / "build" / "fuzz" / f"{parser}-{place}"
                )
                print(f"{kept}: {' '.join(map(str, command))}: {result.exception!r:.200}", flush=True)
    print(parser, json.dumps(outcomes), flush=True)
    return len(findings)


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("parsers", nargs="*", metavar="PARSER", help=", ".join(PARSERS))
    options.add_argument("--minutes", type=float, default=10)
    arguments = options.parse_args()
    (ROOT / "build" / "fuzz").mkdir(parents=True, exist_ok=True)
    signal.signal(signal.SIGALRM, _out_of_time)
    warnings.simplefilter("error", RuntimeWarning)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        Path("list").write_text("ferry\tboat\nold pond\tplace\n")
        Path("vectors").write_text("ferry 0.5 1\nthe 0 -1\n")
        sys.exit(bool(sum(fuzz(parser, arguments.minutes) for parser in arguments.parsers or PARSERS)))
