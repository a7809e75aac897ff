"""From a table of texts to a table of spans."""

import csv
import datetime
import io
import json
import os
import pty
import re
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest

import tagkit as library
from tagkit import limits
from tests.conftest import TEST, TRAIN, file, needs, refusal, spawn, tagkit

FLEW = "She flew to Nairobi, then home."
TEXTS = [FLEW, "", "It rained\r\n\r\nWe drove to Nairobi.", '"Go," she said.']
HEADER = ["id", "type", "body"]
ROWS = [[f"{number:05}", "mail", text] for number, text in enumerate(TEXTS, 12)]
SPANS = [
    {"id": "00012", "input_type": "mail", "start": "12", "end": "19", "type": "LOC", "text": "Nairobi"},
    {"id": "00014", "input_type": "mail", "start": "25", "end": "32", "type": "LOC", "text": "Nairobi"},
]


def sheet(rows, name="in.csv", separator=","):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(rows)
    return file(text.getvalue(), name)


def workbook(**sheets):
    book = needs("openpyxl").Workbook()
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append([cell.replace("\r", "_x000D_") if isinstance(cell, str) else cell for cell in row])
    book.save("in.xlsx")
    return Path("in.xlsx")


def parquet(columns):
    needs("pyarrow.parquet").write_table(needs("pyarrow").table(columns), "in.parquet")
    return Path("in.parquet")


def json_lines(records):
    return file("".join(json.dumps(record) + "\n" for record in records), "in.jsonl")


def rows_in(text, separator=","):
    return list(csv.DictReader(io.StringIO(text), delimiter=separator))


@pytest.fixture
def tag(ner_model):
    return lambda *more, **keywords: tagkit("tag", "-m", ner_model, *more, **keywords)


@pytest.fixture
def spans(tag):
    return lambda *more, **keywords: tag("--text", "body", "--to", "spans", *more, **keywords)


TABLES = {
    "csv": lambda: sheet([HEADER, *ROWS]),
    "titled": lambda: sheet([["Body"], [], HEADER, *ROWS], separator=";"),
    "tsv": lambda: sheet([HEADER, *ROWS], separator="\t"),
    "xlsx": lambda: workbook(Tickets=[["Our tickets"], [], HEADER, *ROWS]),
    "jsonl": lambda: json_lines(dict(zip(HEADER, [*row[:2], row[2] or None], strict=True)) for row in ROWS),
    "parquet": lambda: parquet(dict(zip(HEADER, zip(*ROWS, strict=True), strict=True))),
}


@pytest.mark.parametrize("kind", TABLES)
def test_every_kind_of_table_gives_the_same_spans_from_a_file_or_a_pipe(spans, kind):
    table = TABLES[kind]()
    for result in (spans(table), spans(stdin=table.read_bytes())):
        assert rows_in(result.stdout) == SPANS and not result.stderr


def test_the_ending_chooses_the_kind_of_output(spans):
    needs("openpyxl")
    needs("pyarrow")
    typed = [span | {"start": int(span["start"]), "end": int(span["end"])} for span in SPANS]
    for ending in ("tsv", "jsonl", "parquet", "xlsx"):
        assert not spans(TABLES["csv"](), "-o", f"out.{ending}").stderr
    assert rows_in(Path("out.tsv").read_text(), "\t") == SPANS
    assert list(map(json.loads, Path("out.jsonl").read_text().splitlines())) == typed
    assert needs("pyarrow.parquet").read_table("out.parquet").to_pylist() == typed
    header, *rows = needs("openpyxl").load_workbook("out.xlsx").active.values
    assert [dict(zip(header, row, strict=True)) for row in rows] == typed


def test_a_table_without_spans_gives_its_header(spans):
    for rows in ([HEADER], [HEADER, ROWS[1]]):
        assert spans(sheet(rows)).stdout == "id,input_type,start,end,type,text\n"
    assert "empty in every row" in spans(sheet([HEADER, ROWS[1]])).stderr


def test_spaces_after_the_separators_are_not_part_of_the_cells(spans):
    assert rows_in(spans(file(f'id, type, body\n00012, mail, "{FLEW}"\n')).stdout) == SPANS[:1]


def test_a_sheet_whose_column_of_texts_is_not_named_points_to_the_option(tag):
    assert "--text COL" in tag(sheet([HEADER, ROWS[0], ROWS[0]]), status=1).stderr


def test_a_formula_gives_its_saved_result(spans):
    with zipfile.ZipFile(workbook(Tickets=[["n", "body"], ["=1+1", FLEW]])) as old, zipfile.ZipFile("new", "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"</f><v( ?/>|></v>)", b"</f><v>2</v>", old.read(name)))
    assert rows_in(spans("new").stdout)[0]["n"] == "2"


def test_formulas_stay_text(spans):
    table = workbook(Tickets=[["note", "body"], ["=1+1", f"={FLEW}"], ["a\r\nb", FLEW]])
    assert rows_in(spans(table).stdout)[0]["note"] == "'=1+1"
    spans(table, "-o", "out.xlsx")
    cell = needs("openpyxl").load_workbook("out.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    assert rows_in(spans(sheet([["note", "body"], ["'=1+1", FLEW]])).stdout)[0]["note"] == "'=1+1"


def test_numbers_and_dates_keep_their_types(spans):
    day = datetime.date(2024, 5, 17)
    table = workbook(Tickets=[["n", "day", "body"], [7, day, FLEW], [8, None, 3.5]])
    spans(table, "-o", "out.parquet")
    first = needs("pyarrow.parquet").read_table("out.parquet").to_pylist()[0]
    assert (first["n"], first["day"]) == (7, day)
    book = needs("openpyxl").load_workbook(table)
    book["Tickets"]["A2"].number_format = "00000"
    book.save(table)
    assert spans(table).stdout.splitlines()[1].startswith("00007,2024-05-17,")


def test_several_sheets_need_a_name_unless_one_has_the_column(spans):
    assert "'May'" in spans(workbook(About=[["Notes"]], May=[HEADER, *ROWS])).stderr
    table = workbook(April=[HEADER], May=[HEADER, *ROWS])
    assert "--sheet" in spans(table, status=1).stderr
    assert rows_in(spans(table, "--sheet", "may").stdout) == SPANS
    assert "Did you mean May?" in spans(table, "--sheet", "Mayy", status=1).stderr


def test_a_workbook_is_read_for_training():
    exported = tagkit("convert", "--to", "csv", "--columns", "0,2", TEST).stdout
    table = workbook(Tokens=[["Labels"], *csv.reader(io.StringIO(exported))])
    assert list(library.read(table)) == list(library.read(io.StringIO(exported)))
    table = workbook(Texts=[["text", "spans"], [FLEW, '[[12, 19, "LOC"]]'], ["It\nrained.", None]])
    assert ("Nairobi", "B-LOC") in next(iter(library.read(table)))


def test_a_workbook_past_a_limit_or_damaged_is_refused(spans, monkeypatch):
    table = TABLES["xlsx"]()
    assert "damaged" in spans(file(table.read_bytes()[:900]), status=1).stderr
    with zipfile.ZipFile("other.zip", "w") as archive:
        archive.writestr("notes", "")
    assert "zip archive" in refusal("convert", "other.zip")
    monkeypatch.setattr(limits, "SHEET_ROWS", 2)
    assert "limit of 2 rows" in spans(table, status=1).stderr
    assert "limit of 2 rows" in spans(TABLES["csv"](), "-o", "out.xlsx", status=1).stderr
    assert not Path("out.xlsx").exists()
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 100)
    assert "past the limit" in spans(table, status=1).stderr


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,bodies\n1,Hi\n", "Did you mean bodies?"),
        ("id,body\n1,Hi\n2,Hi, you\n", "data:3: expected 2 cells but found 3"),
        ('id,body\n1,"Hi\n2,you\n', "data:2: the quotes"),
        ("body,body\nHi,you\n", "several columns"),
        pytest.param(
            '{"body": "Hi"}\n{"n": ' + "[" * 200 + "]" * 200 + "}", "data:2: lists and objects nest", id="deep"
        ),
        ('{"body": ["Hi"]}\n', "data:1: 'body' holds"),
        ('{"body": "Hi"}\n{"body": "a\\u0000"}\n', "data:2: this text holds an escape"),
    ],
)
def test_a_faulty_table_is_refused(spans, content, message):
    assert message in spans(file(content), status=1).stderr


def test_a_table_past_the_limit_on_columns_is_refused(spans):
    names = [f"n{number}" for number in range(1000)]
    for table in (sheet([["body", *names], [FLEW, *names]]), json_lines([dict.fromkeys(["body", *names], FLEW)])):
        assert ":1: 1,001 columns is past the limit" in spans(table, status=1).stderr


def test_columns_with_one_name_are_numbered(spans):
    table = sheet([["body", "n", "n_3", "n", "n", ""], [FLEW, *"abcde"]])
    assert spans(table).stdout.startswith("n,n_3,n_2,n_4,column5,start,")


def test_odd_json_values_can_be_written_in_any_kind_of_table(spans):
    needs("openpyxl")
    deep, long = "[" * 199 + "]" * 199, (1 << 62) + 1
    rows = [f'"deep": {deep}, "id": {long}, "n": {long}, "\\ud800": 1', '"id": 1, "n": 0.5']
    table = file("".join(f'{{"body": "{FLEW}", {row}}}\n' for row in rows))
    spans(table, "-o", "out.xlsx")
    spans(table, "-o", "out.parquet")
    first = needs("pyarrow.parquet").read_table("out.parquet").to_pylist()[0]
    assert [first[name] for name in ("deep", "id", "n", "\\ud800")] == [deep, long, str(long), 1]


def test_a_column_may_be_numbered_or_alone(tag, spans):
    assert rows_in(tag("--text", "2", "--to", "spans", TABLES["csv"]()).stdout) == SPANS
    assert spans(file(f"body\n{FLEW}\n")).stdout == "line,start,end,type,text\n2,12,19,LOC,Nairobi\n"
    assert len(rows_in(spans(file(f'id\tbody\n1\t"Go," I said.\n2\t{FLEW}\n')).stdout)) == 1


def test_columns_that_come_late_are_kept_or_reported(spans):
    tables = sheet([["id", "body"], ["1", FLEW]]), json_lines([{"lang": "en", "body": FLEW}])
    assert "'lang'" in spans(*tables).stderr
    spans(*tables, "-o", "out.parquet")
    assert needs("pyarrow.parquet").read_table("out.parquet")["lang"].to_pylist() == [None, "en"]


@pytest.mark.parametrize("more", [[], ["--marginals"], ["--nbest", "2"]])
def test_json_lines_keep_the_other_cells(tag, more):
    result = tag("--text", "body", TABLES["csv"](), *more)
    records = list(map(json.loads, result.stdout.splitlines()))
    assert [record["id"] for record in records if record["spans"]] == ["00012", "00014"] and not result.stderr


def test_prose_that_is_split_on_spaces_gets_a_warning_and_keeps_its_ids(tag):
    result = tag(sheet([["id", "text"], ["T-1", FLEW]]), "--to", "jsonl")
    assert "--text" in result.stderr and json.loads(result.stdout)["id"] == "T-1"
    result = tag(sheet([["id", "text"], ["T-1", "She  flew to Nairobi ."]]), "--to", "spans")
    assert result.stdout == "id,start,end,type,text\nT-1,13,20,LOC,Nairobi\n" and not result.stderr


def test_records_keep_their_plain_fields(tag):
    records = json_lines([{"id": "T-1", "text": FLEW, "label": []}])
    assert json.loads(tag(records, "--to", "jsonl").stdout)["id"] == "T-1"
    assert tag(records, "--to", "spans").stdout.splitlines()[1] == "in.jsonl,1,T-1,12,19,LOC,Nairobi"


def test_other_inputs_give_their_file_and_sentence(tag):
    report = file(f"It rained. {FLEW}", "report")
    found = rows_in(tag("--format", "document", report, report, "--to", "spans", "--marginals").stdout)
    assert [list(row.values())[:-1] for row in found] == [["report", "2", "23", "30", "LOC", "Nairobi"]] * 2
    assert 0.5 < float(found[0]["probability"]) <= 1
    tokens = file("It\nrained\n\nShe\nflew\nto\nNairobi\n.\n")
    assert tag(tokens, "--to", "spans").stdout.splitlines()[1] == "data,2,12,19,LOC,Nairobi"


def test_a_nested_model_gives_spans_within_spans():
    export = json_lines([{"text": "The Bank of Oslo shut.", "label": [[4, 16, "ORG"], [12, 16, "LOC"]]}] * 20)
    tagkit("train", "--nested", "-m", "model", export)
    table = sheet([["id", "body"], ["1", "The Bank of Oslo shut."]])
    found = rows_in(tagkit("tag", "-m", "model", "--text", "body", table, "--to", "spans", "--marginals").stdout)
    assert [row["text"] for row in found if float(row["probability"]) > 0.5] == ["Bank of Oslo", "Oslo"]


def test_a_name_that_suggests_another_format_gets_a_warning(tag):
    for name in ("out.csv", "out.xlsx", "out.jsonl"):
        assert "--to" in tag(TEST, "-o", name).stderr
    assert "suggests" in tagkit("convert", TRAIN, "-o", "out.csv").stderr
    for to in ("csv", "tsv", "jsonl"):
        assert "suggests" not in tag(TEST, "--to", to, "-o", f"out.{to}").stderr


def shown_on(terminal):
    shown = b""
    with suppress(OSError):  # as when its other end is closed
        while piece := os.read(terminal, 1 << 16):
            shown += piece
    os.close(terminal)
    return shown


def test_many_rows_keep_their_order_and_show_progress(ner_model):
    table = sheet([["id", "body"], *([number, FLEW] for number in range(20_000))])
    terminal, errors = pty.openpty()
    arguments = "tag", "-m", ner_model, "--text", "body", table, "--to", "spans"
    with spawn(*arguments, stderr=errors, env={"TERM": "xterm"}) as process:
        os.close(errors)
        with ThreadPoolExecutor() as reader:  # a terminal that nobody reads fills up, and stops the command
            shown = reader.submit(shown_on, terminal)
            out, _ = process.communicate(timeout=120)
    assert [row["id"] for row in rows_in(out.decode())] == list(map(str, range(20_000)))
    assert b"tagging" in shown.result()


def test_tag_texts_agrees_with_tag_text(ner_model):
    tagger = library.load(ner_model)
    found = tagger.tag_texts(iter([*TEXTS, None, float("nan"), 12]))
    assert found == [tagger.tag_text(text) for text in [*TEXTS, "", "", "12"]]
    assert tagger.tag_texts([None]) == [[]]
    with pytest.raises(library.TagkitError, match="tag_text"):
        tagger.tag_texts(FLEW)


def test_prose_under_a_title_row_points_to_the_flag(ner_model):
    table = file(
        'Tickets of May\nid,note\n1,"She flew to Oslo, and then to Lima."\n2,"We met Bo in Riga, for lunch."\n', "t.csv"
    )
    assert "--text" in tagkit("tag", "-m", ner_model, table).stderr


def test_a_first_row_that_opens_with_a_number_is_not_a_header(ner_model):
    rows = sheet([["1", "We drove to Nairobi"], ["2", FLEW]])
    found = tagkit("tag", "-m", ner_model, "--text", 1, "--to", "spans", rows)
    assert [row["column0"] for row in csv.DictReader(io.StringIO(found.stdout))] == ["1", "2"] and not found.stderr


def test_a_header_that_is_only_a_guess_is_named(ner_model):
    command = "tag", "-m", ner_model, "--text", 0, "--to", "spans", sheet([["We drove to Nairobi"], [FLEW]])
    assert "in.csv:1: taking this row as the header (--no-header" in tagkit(*command).stderr
    assert tagkit(*command, "--no-header").stdout.count("Nairobi") == 2


@pytest.mark.parametrize("tool", ["doccano", "prodigy", "label-studio"])
def test_a_rows_cells_go_to_an_annotation_tool(ner_model, tool):
    rows = sheet([["id", "label", "body"], *ROWS])
    found = tagkit("tag", "-m", ner_model, "--text", "body", "--to", tool, rows)
    is_array = tool == "label-studio"
    tasks = (
        [task["data"] for task in json.loads(found.stdout)] if is_array else map(json.loads, found.stdout.splitlines())
    )
    assert [(task["id"], task["input_label"]) for task in tasks] == [(f"000{n}", "mail") for n in (12, 14, 15)]
    assert "left out" not in found.stderr


def test_a_second_column_of_texts_is_not_dropped_in_silence(ner_model):
    found = tagkit("tag", "-m", ner_model, "--text", "type", "--text", "body", sheet([HEADER, *ROWS]))
    assert "--text is given more than once, and only body is used" in found.stderr
