"""Targets that damage tables of texts, and Excel workbooks."""

import datetime
import decimal
import io
import random
import re
import zipfile
from pathlib import Path

from tests.conftest import tagkit
from tests.fuzz.damage import PIECES, mutated, mutated_json
from tests.fuzz.models import DATA
from tests.test_any_shape import ROWS as MENTIONS
from tests.test_any_shape import lines, sheet, whole
from tests.test_released import RELEASED
from tests.test_tables import FLEW, HEADER, ROWS
from tests.workbooks import parts_of, with_strings, zipped

ENDINGS = ["csv", "tsv", "jsonl", "json", "parquet", "xlsx", "txt", "csv.gz"]
DAY = datetime.datetime(2024, 5, 17, 9, 30)
ODD_VALUES = [
    *rb"0 1 -1 2 14 49 1.5 1e308 inf nan 2958466 1048577 A0 A1 B2 ZZZ1 A1048577 A1:XFD1048576 rId1 rId2".split(),
    *rb"s n b d e str inlineStr shared array dataTable hidden 00000 [h]:mm _x0000_ _xD800_ &#10; &#13;".split(),
    b"9" * 400,
    b"",
]
_VALUE = re.compile(rb'(?<==")[^"]*(?=")|(?<=>)[^<>]+(?=<)')
_ELEMENT = re.compile(rb"<(\w+)[^<>]*/>|<(row|c|v|f|is|si|t)\b[^<>]*>.*?</\2>")


def table_cases():
    records = [dict(zip(HEADER, row, strict=True)) | {"n": 1, "meta": {"body": FLEW, "at": [0.5]}} for row in ROWS]
    texts = [sheet([HEADER, *ROWS], separator) for separator in ",\t;|"]
    texts += [sheet([["Tickets"], [], HEADER, *ROWS]), sheet(ROWS), f"body\n{FLEW}\n"]
    texts += [lines(records), lines(records), whole(records), whole({"tickets": records})]
    seeds = [text.encode() for text in texts] + [texts[0].encode("utf-16")]
    tagkit("train", "-m", "spans", "--features", "none", DATA)
    while True:
        if random.random() < 0.25:
            Path("input").write_bytes(_damaged_arrow())
        else:
            Path("input").write_bytes(mutated_json(random.choice(seeds)))
        flags = [[]] * 12 + [["--header"], ["--no-header"], ["--separator", "tab"], ["--characters"]]
        yield [*_tagging(), *random.choice(flags), "input"]


def _tagging():
    model = random.choice(["spans"] * 3 + [RELEASED / "3/nested.model", RELEASED / "3/treebank.model"])
    column = random.choice(["body"] * 10 + ["2", "-1", "0", "meta.body"])
    outputs = [["--to", "spans", "-o", f"out.{ending}"] for ending in [*ENDINGS, "parquet", "xlsx"]]
    outputs += [[], ["--to", "spans"], *(["--to", to] for to in ("jsonl", "csv", "conllu", "doccano", "label-studio"))]
    details = random.choice([[]] * 6 + [["--marginals"], ["--nbest", "2"], ["--bom"]])
    return ["tag", "-m", model, "--text", column, *random.choice(outputs), *details]


def _damaged_arrow():
    """Return Parquet or Arrow with columns of odd types, and often with damaged bytes."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    cells = [7, 1 << 62, float("nan"), True, None, b"\xff", [1], {"a": 1}, decimal.Decimal("1.50"), "=1", "\1"]
    cells += [DAY, DAY.date(), DAY.time(), DAY - DAY, DAY.replace(tzinfo=datetime.UTC)]
    odd = [pa.array([cell, None]) for cell in cells]
    odd += [pa.array([1, 1 << 62], kind) for kind in (pa.timestamp("ns"), pa.timestamp("ms"), pa.duration("ns"))]
    odd += [pa.array([FLEW, None]).dictionary_encode(), pa.array([[("a", 1)], []], pa.map_(pa.string(), pa.int8()))]
    body = pa.array([FLEW, mutated(FLEW.encode()).decode(errors="replace")])
    names = ["body", *random.choices(["id", "n", "n", "start", "text", "line", "body", ""], k=2)]
    table = pa.table([random.choice([body] * 60 + odd), *random.choices(odd, k=2)], names)
    packed = io.BytesIO()
    if random.random() < 0.7:
        pq.write_table(table, packed, compression="none")
    else:
        with random.choice([pa.ipc.new_stream, pa.ipc.new_file])(packed, table.schema) as writer:
            writer.write_table(table)
    return mutated(packed.getvalue()) if random.random() < 0.5 else packed.getvalue()


def workbook_cases():
    typed = [[7, DAY, FLEW], ["=1+1", DAY.date(), f"={FLEW}"], [True, DAY.time(), 3.5], [0.5, DAY - DAY, FLEW]]
    tokens = [["sentence", "word", "tag"], [1, "Bo", "B-PER"], [1, "left", "O"], [2, 7, "O"], [2, "Oslo", "B-LOC"]]
    texts = [
        parts_of(Tickets=[["Our tickets"], [], HEADER, *ROWS]),
        parts_of(About=[["Notes"]], Tickets=[HEADER, *typed]),
    ]
    labelled = [parts_of(Tickets=tokens), parts_of(Tickets=[["text", "start", "end", "label"], *MENTIONS])]
    for seeds in (texts, labelled):
        seeds += list(map(_as_excel_saves, seeds))
    tagkit("train", "-m", "spans", "--features", "none", DATA)
    commands = [["check"], ["convert", "--to", "jsonl"], ["tag", "-m", "spans"], ["eval", "-m", "spans"]]
    commands += [["train", "-m", "out", "--iterations", "1"]]
    while True:
        seeds, command = random.choice([(texts, _tagging()), (labelled, random.choice(commands))])
        Path("input").write_bytes(_damaged_workbook(random.choice(seeds)))
        yield [*command, *random.choice([[]] * 5 + [["--sheet", "tickets"]]), "input"]


def name_sheet_cases():
    rows = [["Our names"], [], ["id", "name", "type"], [1, "Kenya", "LOC"], [2.5, "Smith, Jones", "ORG"], [3, DAY]]
    books = [parts_of(Names=rows), parts_of(About=[["Notes"]], Names=[row[1:2] for row in rows])]
    books += list(map(_as_excel_saves, books))
    text = 'Our names\n\nid,name,type\n1,Kenya,LOC\n2,"Smith, Jones",ORG\n3,"Old\nPond",\n'
    texts = [text.encode(), text.encode("utf-16"), text.replace(",", ";").encode(), b"Peru\nSmith, Jones\nChile\n"]
    while True:
        if random.random() < 0.5:
            Path(name := "input.csv").write_bytes(mutated(random.choice(texts)))
        else:
            Path(name := "input.xlsx").write_bytes(_damaged_workbook(random.choice(books)))
        yield ["train", "-m", "out", "--names", name, "--iterations", "1", "--features", "none", DATA]


def _as_excel_saves(seed):
    """Unlike openpyxl, Excel keeps its strings in a part of their own, and saves each formula's result."""
    strings = []

    def shared(match):
        strings.append(b"<si>%s</si>" % match[1])
        return b't="s"><v>%d</v>' % (len(strings) - 1)

    parts = {name: re.sub(rb't="inlineStr"><is>(.*?)</is>', shared, xml, flags=re.S) for name, xml in seed.items()}
    parts = {name: re.sub(rb"</f><v( ?/>|></v>)", b"</f><v>2</v>", xml) for name, xml in parts.items()}
    return with_strings(parts, b"".join(strings))


def _damaged_workbook(seed):
    """Most damage is to the XML within a sound archive, and most of that leaves the XML well formed."""
    parts = dict(seed)
    last_sheet = max(name for name in parts if "worksheets/" in name)
    within = random.random() < 0.85
    for name in random.choices([*parts, *[last_sheet] * 12], k=random.choice([1, 1, 2, 3]) if within else 0):
        parts[name] = random.choice([mutated, _with_odd_value, _with_odd_value, _with_odd_element])(parts[name])
    if random.random() < 0.03:
        del parts[random.choice(list(parts))]
    packed = zipped(parts, random.choice([zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED]))
    return packed if within else mutated(packed[::-1])[::-1]  # the directory is at the end


def _with_odd_value(xml):
    return _with_one_replaced(
        _VALUE, xml, lambda old: random.choice([*ODD_VALUES, random.choice(PIECES), mutated(old)])
    )


def _with_odd_element(xml):
    others = [match[0] for match in _ELEMENT.finditer(xml)]
    return _with_one_replaced(_ELEMENT, xml, lambda old: random.choice([b"", old * 2, random.choice(others)]))


def _with_one_replaced(pattern, xml, new):
    if not (matches := list(pattern.finditer(xml))):
        return xml
    match = random.choice(matches)
    return xml[: match.start()] + new(match[0]) + xml[match.end() :]
