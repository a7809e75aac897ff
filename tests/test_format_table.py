"""The table says of each format, without importing it, just what the format says of itself."""

import pytest

from tagkit.formats import table
from tagkit.formats.layout import Need, ReadOptions
from tagkit.reading.reader import Reader
from tests.conftest import ROOT, TRAIN

SAMPLES = [TRAIN, *(path for path in sorted((ROOT / "tests/formats").glob("*/sample.*")))]


def test_the_lists_of_names_agree_with_the_formats():
    forms = [table.FORMATS[name] for name in sorted(table.FORMAT_NAMES)]
    writable = [form for form in forms if form.is_writable]
    assert [form.name for form in forms] == sorted(table.FORMAT_NAMES)
    assert tuple(form.name for form in writable) == table.WRITABLE
    assert tuple(form.name for form in writable if form.holds_labels) == table.LABELLED
    assert tuple(form.name for form in writable if not (form.has_text or form.labels_mark_words)) == table.OF_TOKENS


@pytest.mark.parametrize("wanted", ["labels", "text"])
@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.parent.name)
def test_signs_pass_over_no_format_that_would_claim_a_file(sample, wanted, monkeypatch):
    found = Reader(sample, ReadOptions(), Need(wanted)).layout.format
    monkeypatch.setattr(table, "_with_signs_in", lambda lines: map(table.FORMATS.__getitem__, table.FORMAT_NAMES))
    assert Reader(sample, ReadOptions(), Need(wanted)).layout.format == found
