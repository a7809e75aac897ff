"""A workbook that is past a limit, or that would be misread, is refused before openpyxl parses it."""

import zipfile

import pytest

from tagkit import limits
from tagkit.runtime import memory
from tests.conftest import file, refusal, tagkit
from tests.workbooks import SHEET, parts_of, with_rows, with_strings, zipped

SHARED = b'<c t="s"><v>0</v></c>'
STRING = b"<si><t>%s</t></si>" % (b"a" * 3000)


@pytest.fixture
def book():
    return parts_of(Tokens=[["word", "tag"], ["Bo", "B-PER"]])


def refused(parts, *packing):
    return refusal("convert", file(zipped(parts, *packing)))


def changed(parts, name, old, new):
    assert old in parts[name]
    return parts | {name: parts[name].replace(old, new)}


def renamed(parts):
    moved = {name.replace("sheet1.xml", "cells.bin"): data for name, data in parts.items()}
    return changed(moved, "xl/_rels/workbook.xml.rels", b"sheet1.xml", b"cells.bin")


@pytest.mark.parametrize(
    ("limit", "most", "grow", "said"),
    [
        ("WORKBOOK_BYTES", 5000, lambda book: renamed(with_rows(book, b" " * 5000)), "cells unpack to"),
        ("WORKBOOK_STRING_BYTES", 2000, lambda book: with_strings(book, STRING), "strings unpack to"),
        ("WORKBOOK_STRINGS", 9, lambda book: with_strings(book, b"<si/>" * 10), "limit of 9 strings"),
        ("SHEET_ROWS", 9, lambda book: with_rows(book, b"<row/>" * 8 + b"<cut"), "limit of 9 rows"),
        ("WORKBOOK_SHEETS", 1, lambda _: parts_of(A=[], B=[]), "2 sheets is past"),
        ("LINE_BYTES", 200_000, lambda book: changed(book, SHEET, b"Bo", b"a" * 300_000), "a row of"),
        ("LINE_BYTES", 200_000, lambda book: with_strings(book, b"<si>%s</si>" % (b" " * 300_000)), "one of the"),
        ("WORKBOOK_ELEMENTS", 900, lambda book: with_rows(book, b"<row>%s</row>" % (b"<c/>" * 999)), "a row of"),
        (
            "WORKBOOK_ELEMENTS",
            900,
            lambda book: changed(book, "xl/styles.xml", b"</cellXfs>", b"<xf/>" * 999 + b"</cellXfs>"),
            "styles.xml passes",
        ),
        (
            "LINE_BYTES",
            200_000,
            lambda book: with_strings(with_rows(book, b"<row>%s</row>" % (SHARED * 70)), STRING),
            "data:3: the text of this row",
        ),
        (
            "WORKBOOK_BYTES",
            20_000,
            lambda book: with_strings(with_rows(book, b"<row>%s</row>" % SHARED * 9), STRING),
            "data:9: the text of the sheet",
        ),
    ],
)
def test_each_limit_refuses_only_what_is_past_it(book, monkeypatch, limit, most, grow, said):
    monkeypatch.setattr(limits, limit, most)
    assert "B-PER" in tagkit("convert", file(zipped(book))).stdout
    assert said in refused(grow(book))


def test_the_limit_on_a_row_is_not_one_on_the_sheet(book, monkeypatch):
    monkeypatch.setattr(limits, "LINE_BYTES", 200_000)
    row = b'<row><c t="str"><v>Bo</v></c><c t="str"><v>O</v></c></row>' + b" " * 1000
    assert tagkit("convert", file(zipped(with_rows(book, row * 500)))).stdout.count("Bo") == 501


def test_strings_that_would_not_fit_in_memory_are_refused(book, monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 1 << 20)
    assert "the workbook's strings needs about" in refused(with_strings(book, b"<si/>" * 200_000))


def test_only_a_value_counts_towards_the_limit_on_columns(book):
    assert "B-PER" in tagkit("convert", file(zipped(with_rows(book, b'<row><c r="XFD3"/></row>')))).stdout
    assert "data:3: 16,384 columns" in refused(with_rows(book, b'<row><c r="XFD3"><v>1</v></c></row>'))


@pytest.mark.parametrize(
    ("old", "new"), [(b'<row r="2"', b'<row r="1"'), (b'<row r="1"', b'<row r="0"'), (b'"A2"', b'"AA2"')]
)
def test_what_is_out_of_order_is_not_dropped(book, old, new):
    assert "out of order" in refused(changed(book, SHEET, old, new))


def test_what_could_grow_without_bound_is_refused(book):
    assert "not packed as Excel" in refused(book, zipfile.ZIP_BZIP2)
    assert "entity" in refused(changed(book, SHEET, b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet'))
    assert "same part" in refused(changed(parts_of(A=[], B=[]), "xl/workbook.xml", b"rId2", b"rId1"))


def test_openpyxl_does_not_warn_of_what_is_not_read(book, recwarn):
    tagkit(
        "convert", file(zipped(changed(book, SHEET, b"</worksheet>", b'<extLst><ext uri="a"/></extLst></worksheet>')))
    )
    assert not [each for each in recwarn if "extension" in str(each.message)]
