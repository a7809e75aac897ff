"""Seeded property tests of the readers, writers and span schemes."""

import gzip
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tagkit as api
from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.schemes import Scheme, SpanLabels, convert_scheme
from tagkit.corpus.spelling import MARKED_STYLES, Spelling
from tagkit.formats.writer import Writer
from tagkit.runtime import lazy
from tagkit.runtime.arrays import offsets_of
from tests.test_reading import CONLLU, TWINS

BIO = Scheme("bio")
AWKWARD = [
    "#",
    '"',
    '""',
    ",",
    ";",
    "word",
    "=1",
    "'=1",
    "-x",
    "a/b",
    "{",
    "_",
    "1-2",
    "é",
    "東",
    "1,5",
    "'",
    "\\",
    "#a",
]
words = st.sampled_from(AWKWARD) | st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=5)
labels = st.sampled_from(["O", "B-LOC", "I-LOC", "NN", ",", "-LRB-", "#", "É"])
sentences = st.lists(st.lists(st.tuples(words, labels), min_size=1, max_size=6), min_size=1, max_size=5)


@pytest.mark.parametrize("form", ["columns", "conllu", "csv", "tsv", "jsonl", "slash"])
@given(sentences)
def test_writing_then_reading_is_the_identity(form, original):
    written = Writer(form).write(Corpus.of(original))
    # A lone word/TAG is also a column of one word.
    corpus = api.read(io.BytesIO(written), format="slash" if form == "slash" else None)
    assert corpus.by_sentence(corpus.words) == [[word for word, _ in sentence] for sentence in original]
    assert corpus.by_sentence(corpus.labels) == [[label for _, label in sentence] for sentence in original]
    assert Writer(form).write(corpus) == written


@given(
    st.lists(
        st.lists(st.sampled_from(["O", "B-A", "I-A", "B-B", "I-B", "E-A", "S-B"]), min_size=1, max_size=8), min_size=1
    )
)
def test_schemes_round_trip(tags):
    def spans(column, scheme):
        reading = SpanLabels(column.values, scheme)
        return [(first, end, reading.types[kind]) for first, end, kind in reading.spans(column.ids, starts).tolist()]

    starts, original = offsets_of(list(map(len, tags))), Column.of(tag for sentence in tags for tag in sentence)
    bio = convert_scheme(original, starts, BIO, BIO)
    for name in ("iob1", "bio", "bioes", "bilou", "bmes", "ioe", "ioe1"):
        for style in MARKED_STYLES:
            scheme = Scheme(name, Spelling(style, "0"))
            converted = convert_scheme(original, starts, BIO, scheme)
            reading = SpanLabels(converted.values, scheme)
            assert spans(converted, scheme) == spans(original, BIO)
            assert reading.well_formed(converted.ids, starts, reading.spans(converted.ids, starts)).all()
            assert convert_scheme(converted, starts, scheme, BIO).strings() == bio.strings()
    merged = convert_scheme(original, starts, BIO, Scheme("io"))
    assert [tag[2:] for tag in merged.strings()] == [tag[2:] for tag in bio.strings()]


class Dribble(io.RawIOBase):
    def __init__(self, data, sizes):
        self.data, self.sizes = data, sizes

    def read(self, size=-1):
        self.sizes = self.sizes[1:] + self.sizes[:1]
        piece = self.data[: min(self.sizes[0], size)]
        self.data = self.data[len(piece) :]
        return piece


@given(
    st.sampled_from([*TWINS.values(), CONLLU * 2, gzip.compress(CONLLU.encode())]),
    st.lists(st.integers(1, 40), min_size=1),
)
def test_a_stream_cut_anywhere_reads_the_same(content, sizes):
    data = content.encode() if isinstance(content, str) else content
    whole, cut = api.read(io.BytesIO(data)), api.read(Dribble(data, sizes))
    assert (list(cut), cut.schema) == (list(whole), whole.schema)
    assert np.array_equal(cut.lines, whole.lines)


@given(st.lists(st.sampled_from(["a", "é", " ", "\t", "\n", "\n", "# ", "#", "=", "-DOCSTART-", "X"]), max_size=40))
def test_compiled_and_interpreted_scanning_agree(pieces):
    def outcome(threshold):
        with pytest.MonkeyPatch.context() as patch:
            for name in ("WORTH_LINKING", "WORTH_A_KERNEL"):
                patch.setattr(lazy, name, threshold)
            try:
                return list(api.read(io.StringIO("".join(pieces))))
            except api.TagkitError as error:
                return str(error)

    assert outcome(-1) == outcome(1 << 60)
