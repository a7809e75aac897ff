"""Files as people have them: each gives what its clean twin gives, or a message that says what to do."""

import bz2
import gzip
import io
import json
import lzma
import unicodedata
from pathlib import Path

import conllu
import pytest

import tagkit as api
from tagkit import limits
from tests.conftest import TEST, file, last_column, refusal, tagkit, tagkit_json

CLEAN = 'Köln\tB-LOC\nwon\tO\n,\tO\n\nwe\tO\nsaw\tO\n"\tO\nOslo\tB-LOC\n\n'
SENTENCES = [[tuple(line.split("\t")) for line in block.split("\n")] for block in CLEAN.strip().split("\n\n")]
CSV = 'Köln,B-LOC\nwon,O\n",",O\n,\nwe,O\nsaw,O\n"""",O\nOslo,B-LOC\n'
NUMBERED = 'Sentence: 1,Köln,B-LOC\n,won,O\n,",",O\nSentence: 2,we,O\n,saw,O\n,"""",O\n,Oslo,B-LOC\n'
CONLLU = (
    "# sent_id = 1\n# text = don't go\n"
    "1-2\tdon't\t_\t_\t_\t_\t_\t_\t_\t_\n"
    "1\tdo\tdo\tAUX\t_\todd\t3\taux\t_\t_\n"
    "2\tn't\tnot\tPART\t_\t_\t3\tadvmod\t_\t_\n"
    "2.1\twe\twe\tPRON\t_\t_\t_\t_\t3:nsubj\t_\n"
    "3\tgo\tgo\tVERB\t_\tVerbForm=Inf\t0\troot\t_\tSpaceAfter=No\n\n"
)


def json_lines(key):
    return "".join(json.dumps({"id": 7, key: [t for _, t in s], "tokens": [w for w, _ in s]}) + "\n" for s in SENTENCES)


TWINS = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "converted twice": CLEAN.replace("\n", "\r\r\n"),
    "byte-order mark": "\ufeff" + CLEAN,
    "marks from cat": "\ufeff" + CLEAN.replace("we", "\ufeffwe"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "gzip": gzip.compress(CLEAN.encode()),
    "gzip of utf-16 crlf": gzip.compress(CLEAN.replace("\n", "\r\n").encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "blank lines": "\n" + CLEAN.replace("\n\n", "\n\n\n \t\n").rstrip(),
    "a tab as the break": CLEAN.replace("\n\n", "\n\t\n"),
    "spaces": CLEAN.replace("\t", " "),
    "aligned": "".join(f"  {line.replace(chr(9), '     ')} \n" for line in CLEAN.splitlines()),
    "aligned by tabs": CLEAN.replace("won\t", "won\t\t"),
    "trailing tabs": CLEAN.replace("O\n", "O\t\n"),
    "comments": "# sent_id = 1\n" + CLEAN.replace("we", "# a note on this one\nwe"),
    "comments among spaces": "# newdoc id = a\n# sent_id = 1\n" + CLEAN.replace("\t", " "),
    "document marks": "-DOCSTART- -X- -X- O\n\n" + CLEAN.replace("we", "-DOCSTART-\tO\n\nwe"),
    "slash": 'Köln/B-LOC won/O ,/O\nwe/O saw/O "/O Oslo/B-LOC\n',
    **{f"json {key}": json_lines(key) for key in ("tags", "labels", "ner_tags")},
    "csv": CSV,
    "csv with a header": "Word,Tag\r\n" + CSV,
    "csv with a title": "My data,\n,\ntoken,label\n" + CSV,
    "csv with a bare title": "Export of May\n\ntoken,label\n" + CSV,
    "csv with a title and no header": "My data,\n" + CSV,
    "csv with sep": "sep=,\nword,label\n" + CSV,
    "csv with spare columns": ("word,tag\n" + CSV).replace("\n", ",,\n"),
    "csv with spaces": ("word,tag\n" + CSV).replace(",O", ", O").replace(",B", ", B"),
    "csv, all quoted": "".join(
        ",".join('"' + c.replace('"', '""') + '"' for c in s.split("\t")) + "\n" for s in CLEAN.splitlines()
    ),
    "semicolons": CLEAN.replace('"', '""""').replace("\t", ";").replace("\n\n", "\n;\n"),
    "tsv with a header": "word\ttag\n" + CLEAN.replace('"', '""""'),
    "tsv with a header and bare quotes": "word\ttag\n" + CLEAN,
    "spaces with a header": "token label\n" + CLEAN.replace("\t", " "),
    "sentence numbers": "Sentence #,Word,Tag\n" + NUMBERED,
    "sentence numbers, no header": NUMBERED,
    "sentence numbers on every row": "sentence_id;word;label\n"
    + "".join(f"{n};{w.replace(chr(34), chr(34) * 4)};{t}\n" for n, s in enumerate(SENTENCES) for w, t in s),
}


def read(content, **options):
    return list(api.read(file(content), **options))


@pytest.mark.parametrize("content", TWINS.values(), ids=TWINS)
def test_reads_as_its_clean_twin(content, ner_model):
    assert read(content) == SENTENCES
    clean = tagkit("tag", "-m", ner_model, "--to", "slash", file(CLEAN, "clean")).stdout
    assert tagkit("tag", "-m", ner_model, "--to", "slash", "data").stdout == clean
    assert tagkit("tag", "-m", ner_model, "--to", "slash", stdin=file(content).read_bytes()).stdout == clean


@pytest.mark.parametrize("name", ["crlf", "cr", "utf-16", "xz", "comments"])
def test_twins_train_the_same_model(name):
    tagkit("train", "-m", "one", file(CLEAN))
    tagkit("train", "-m", "other", file(TWINS[name]))
    assert Path("one").read_bytes() == Path("other").read_bytes()


@pytest.mark.parametrize(
    "rows",
    [
        [("#tbt", "O"), ("Oslo", "B-LOC"), ("#", "O")],
        [("#", "#"), ("5", "CD")],
        [("#a=b", "O"), ("x", "O")],
        [('"', '"'), ("hi", "UH"), ('"', '"')],
        [(",", ","), (",", ",")],
        [("1,000", "CD"), ("2,500", "CD")],
        [("a;b", "X")],
        [("word", "NN"), ("tag", "NN")],
        [("word", "O")],
        [("text", "POS")],
        [("{", "PUNCT"), ("}", "PUNCT")],
        [("[[", "X")],
        [("and/or", "CC"), ("1/2", "CD")],
        [("'=", "X"), ("a\u00a0b", "X"), ("\u3000", "X"), ("a\u2028b", "X"), ("\x0c", "X")],
        [("BZh", "X")],
        [("a", "X"), ("\ufeff", "X")],
    ],
    ids=repr,
)
@pytest.mark.parametrize("separator", "\t ", ids=["tabs", "spaces"])
def test_detection_never_damages_a_plain_file(rows, separator, pos_model):
    text = "".join(f"{word}{separator}{label}\n" for word, label in rows)
    assert read(text) == [rows]
    assert read(f"{text}\n{text}") == [rows, rows]
    tagged = tagkit("tag", "-m", pos_model, stdin=text).stdout.split("\n")[:-1]
    assert [line.rsplit(separator, 1)[0] + "\n" for line in tagged] == [line + "\n" for line in text.split("\n")[:-1]]


@pytest.mark.parametrize("words", [["#"], [","], ['"'], ["1,000"], ["word"], ["and/or"], ["a;b", "c;d"], ["#tbt", ","]])
def test_a_single_column_is_just_words(words, pos_model):
    tagged = tagkit("tag", "-m", pos_model, stdin="\n".join(words)).stdout
    assert [line.split("\t")[0] for line in tagged.splitlines()] == words


@pytest.mark.parametrize(("text", "encoding"), [("a\tO\nKöln\tB-LOC\n", "latin-1"), ("a\tO\n東京\tB-LOC\n", "euc-jp")])
def test_legacy_encodings_need_their_flag(text, encoding):
    message = refusal("train", "-m", "model", file(text.encode(encoding)))
    assert "data:2" in message and "--encoding" in message
    assert read(text.encode(encoding), encoding=encoding) == read(text)


def test_a_wrong_encoding_names_the_line():
    assert "data:3" in refusal("convert", "--encoding", "euc-jp", file(b"a X\nb X\n\xff\xfe\xfd X\n"))
    assert "no text encoding" in refusal("convert", "--encoding", "hex", "data", status=2)


@pytest.mark.parametrize("algorithm", ["crf", "hmm", "baseline"])
def test_composed_and_decomposed_are_one_word(algorithm):
    tagkit("train", "-m", "model", "-a", algorithm, file("café A\n\n" * 2 + "cafe B\n\nother B\n\nmore B\n\n" * 3))
    decomposed = unicodedata.normalize("NFD", "café")
    assert tagkit("tag", "-m", "model", stdin=decomposed).stdout == f"{decomposed} A\n"


def test_columns_can_be_chosen():
    text = "# sent_id = 1\n1\tOslo\tB-LOC\t-\n"
    corpus = api.read(file(text), word=1, label=2)
    assert (corpus.words.strings(), corpus.labels.strings()) == (["Oslo"], ["B-LOC"])
    tagkit("train", "-m", "model", "--word", "1", "--label", "2", "data")
    assert tagkit("tag", "-m", "model", "data").stdout == "# sent_id = 1\n1\tOslo\tB-LOC\t-\tB-LOC\n"
    assert tagkit_json("eval", "-m", "model", "data")["accuracy"] == 100
    assert "only 4 columns" in refusal("train", "-m", "model", "--label", "7", "data")


def test_a_comment_as_wide_as_the_rows_is_still_a_comment():
    assert read("# sent_id = 1\n1 Oslo NNP B-LOC\n") == [[("1", "Oslo", "NNP", "B-LOC")]]


def test_document_marks_are_copied_but_not_scored(pos_model):
    tagged = tagkit("tag", "-m", pos_model, stdin="-DOCSTART- O\n\nThe DET\n").stdout
    assert tagged == "-DOCSTART- O\n\nThe DET DET\n"
    assert tagkit_json("eval", stdin=tagged)["tokens"] == 1


def test_tabs_let_tokens_hold_spaces():
    assert read("San Remo\tB-LOC\nwon\tO\n \tO\n") == [[("San Remo", "B-LOC"), ("won", "O"), (" ", "O")]]
    assert "data:1: expected 2 columns but found 3" in refusal("train", "-m", "model", file("San Remo B-LOC\nwon O\n"))


def test_mixed_separators_need_their_flag():
    assert "--separator space" in refusal("convert", file("a\tX\nb\tX\nc X\n"))
    assert read("a\tX\nb\tX\nc X\n", separator="space") == [[("a", "X"), ("b", "X"), ("c", "X")]]


def test_a_label_appended_by_a_tab_to_spaced_rows():
    assert tagkit_json("eval", stdin="a DT B-NP\tB-NP\nb NN I-NP\tI-NP\nc VB O\tB-NP\n")["spans"]["predicted"] == 2


def test_conllu_is_filled_in_place(pos_model):
    tagged = tagkit("tag", "-m", pos_model, stdin=CONLLU.replace("AUX", "_").replace("PART", "X")).stdout
    assert tagged == CONLLU


def test_joined_conllu_labels_go_back_to_their_columns():
    tagkit("train", "-m", "model", "--label", "upos+feats", file(CONLLU * 3))
    blank = CONLLU.replace("AUX\t_\todd", "_\t_\t_").replace("VERB\t_\tVerbForm=Inf", "_\t_\t_")
    assert tagkit("tag", "-m", "model", stdin=blank).stdout == CONLLU
    assert (
        tagkit("tag", "-m", "model", stdin="do\nn't\ngo\n").stdout
        == "do\tAUX+odd\nn't\tPART+_\ngo\tVERB+VerbForm=Inf\n"
    )
    assert "holds no labels" in refusal("train", "-m", "model", "--label", "xpos", "data")


def test_conllu_agrees_with_the_conllu_library(corpora):
    path = corpora / "ud-en-ewt" / "en_ewt-ud-dev.conllu"
    corpus = api.read(path)
    expected = [
        [(t["form"], t["upos"]) for t in s if isinstance(t["id"], int)] for s in conllu.parse(path.read_text("utf-8"))
    ]
    assert [[(row[1], row[3]) for row in sentence] for sentence in corpus] == expected


def test_slash_splits_at_the_last_slash():
    assert read("Add/VB 1/2/CD cup/NN ./.\n") == [[("Add", "VB"), ("1/2", "CD"), ("cup", "NN"), (".", ".")]]
    assert "data:2: 'oops'" in refusal("convert", file("a/X b/X c/X\nd/X oops\n"))


def test_json_lines_are_written_in_kind():
    tagkit("train", "-m", "model", file('{"id": "a", "tokens": ["x", "y"], "ner_tags": [1, 0]}\n' * 3))
    tagged = tagkit(
        "tag",
        "-m",
        "model",
        stdin='{"id": "b", "tokens": ["x", "y"], "ner_tags": [0, 0]}\n{"tokens": [], "ner_tags": []}\n',
    ).stdout
    assert json.loads(tagged.splitlines()[0]) == {"id": "b", "tokens": ["x", "y"], "ner_tags": [1, 0], "gold": [0, 0]}
    assert len(tagged.splitlines()) == 2
    assert tagkit_json("eval", stdin=tagged)["accuracy"] == 50
    assert json.loads(tagkit("tag", "-m", "model", stdin='{"tokens": ["x", "y"]}').stdout)["ner_tags"] == [1, 0]


def test_spreadsheets_are_tagged_in_kind_and_stay_text(ner_model):
    tagged = tagkit("tag", "-m", ner_model, stdin="word;tag\n=1+1;O\n;\nwe;O\n").stdout
    assert tagged.splitlines()[0] == "word;tag;predicted"
    assert tagged.splitlines()[1].startswith("'=1+1;O;")
    assert tagkit_json("eval", stdin=tagged)["tokens"] == 2


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ('{"tokens": ["a"], "tags": ["X"]}\n{"tokens": ["a", "b"], "tags": ["X"]}\n', 'data:2: "tokens" has 2 items'),
        ('{"tokens": ["a"], "tags": ["X"]}\n{"tokens": ["a"\n', "data:2: this is not valid JSON"),
        ('{"tokens": ["a"], "tags": [null]}\n', 'data:1: "tags" holds'),
        ('{"tokens": ["\\ud800"], "tags": ["X"]}\n', "no character"),
        ('{"sentence": "a b"}\n', "data:1: there is no label column"),
        ('{"number": 4}\n', 'no list called "tokens"'),
        ('[{"tokens": ["a"]}]', "data:1: there is no label column"),
        ('word,tag\na,X\n"b,X\nc,X\n', "data:3: the quotes do not pair up"),
        ("word,tag\na,X\n,X\n", "data:3: the word is empty"),
        ("word,tag\na,X\nb,\n", "data:3: this token has no label"),
        ("a\tX\n#tbt\nb\tX\n", "data:2: expected 2 columns but found 1"),
        ("a\tX\n\n#tbt\nb\tX\n", "data:3: expected 2 columns but found 1"),
        (CONLLU.replace("2\tn't", "two\tn't"), "data:5: this row has no token id"),
        ("a X\nb\0 X\n", "data:2: there is a zero byte"),
        (b"PK\x03\x04....", "save the sheet as CSV"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "damaged or cut short"),
        ("just\nwords\n", "no label column"),
    ],
)
def test_what_cannot_be_read_is_explained(content, expected):
    assert expected in refusal("train", "-m", "model", file(content))


@pytest.mark.parametrize("content", ["", "\n \n\t\n", "\ufeff", "# only = a comment\n"])
def test_nothing_to_read(content, pos_model):
    assert "no tokens" in refusal("train", "-m", "model", file(content))
    assert not Path("model").exists()
    assert tagkit("tag", "-m", pos_model, "data").stdout.strip() == content.strip("\ufeff \t\n")


def test_gold_is_optional_but_other_columns_are_not():
    tagkit("train", "-m", "model", file("owl NN B-NP\nhoots VB B-VP\n"))
    assert tagkit("tag", "-m", "model", stdin="owl NN\n").stdout == "owl NN B-NP\n"
    assert tagkit("tag", "-m", "model", stdin="owl NN B-NP\n").stdout == "owl NN B-NP B-NP\n"
    assert "<stdin>:1: the model reads column 1, which is missing" in refusal("tag", "-m", "model", stdin="owl\n")
    assert "no label column" in refusal("eval", "-m", "model", stdin="owl NN\n")


def test_a_label_in_the_first_column_may_be_absent_when_tagging():
    tagkit("train", "-m", "model", "--label", "0", "--word", "1", file("N owl\nV hoots\n"))
    assert last_column(tagkit("tag", "-m", "model", stdin="owl\nhoots\n").stdout) == ["N", "V"]
    assert last_column(tagkit("tag", "-m", "model", stdin="V owl\nV hoots\n").stdout) == ["N", "V"]


def test_swapped_columns_are_refused():
    assert "--label" in refusal("train", "-m", "model", file("".join(f"N word{n}\n" for n in range(3000))))


@pytest.mark.parametrize(
    ("typed", "likely"), [("b-loc", "B-LOC"), ("B_LOC", "B-LOC"), ("0", "O"), ("o", "O"), ("I-Loc", "I-LOC")]
)
def test_label_typos_get_a_warning(typed, likely):
    warnings = tagkit("train", "-m", "model", file("a B-LOC\nb O\n\n" * 30 + f"c {typed}\n")).stderr
    assert f"data:91: the label '{typed}' (1 time) is probably meant to be '{likely}'" in warnings


def test_text_is_split_on_spaces_or_tokenised(ner_model):
    def words(*flags, text):
        return [line.split("\t")[0] for line in tagkit("tag", "-m", ner_model, *flags, stdin=text).stdout.splitlines()]

    assert words("--format", "text", text="We won.\nYes\n") == ["We", "won.", "", "Yes", ""]
    assert words(text="We saw the old town, and left\n") == ["We", "saw", "the", "old", "town,", "and", "left", ""]
    raw = "Dr. Li can't pay $3.50 (see https://a.org/b, #now)... U.S. नमस्ते 東京"
    assert (
        " ".join(words("--format", "raw", text=raw)[:-1])
        == "Dr. Li ca n't pay $ 3.50 ( see https://a.org/b , #now ) ... U.S. नमस्ते 東 京"
    )
    assert words("--characters", text="e\u0301a 東") == ["e\u0301", "a", "東", ""]


def test_raw_text_gives_spans_with_character_offsets(ner_model):
    text = "  Café staff  flew to Lisbon on Monday."
    lines = tagkit("tag", "-m", ner_model, "--format", "raw", "--to", "jsonl", stdin=f"{text}\n\n").stdout.splitlines()
    record, blank = map(json.loads, lines)
    assert [text[first:end] for first, end in record["offsets"]] == record["tokens"]
    assert {"Lisbon": "LOC", "Monday": "DATE"}.items() <= {
        text[s["start"] : s["end"]]: s["type"] for s in record["spans"]
    }.items()
    assert blank == {"text": "", "tokens": [], "tags": [], "offsets": [], "spans": []}


def test_files_tagged_together_keep_their_sentences_apart(pos_model):
    assert tagkit("tag", "-m", pos_model, file("The"), "data").stdout == "The\tDET\n\nThe\tDET\n"


def test_text_streams_are_read_too():
    assert list(api.read(io.StringIO(TEST.read_text("utf-8")))) == list(api.read(TEST))


@pytest.mark.parametrize(
    ("limit", "content", "expected"),
    [
        ("LINE_BYTES", "a X\n" + "b" * (3 << 20), "data:2: this line is longer"),
        ("SENTENCE_TOKENS", "a X\n\n" + "b X\n" * 2000, "data:3: this sentence passes the limit"),
        ("SENTENCE_BYTES", "a X\n\n" + "b X\n" * 2000, "data:3: this sentence passes the limit"),
        ("SENTENCE_TOKENS", "word,tag\n" + "b,X\n" * 2000, "data:2: this sentence passes the limit"),
        ("COLUMNS", "a " * 2000, "past the limit"),
    ],
    ids=lambda value: value[:15],
)
def test_limits(limit, content, expected, monkeypatch):
    monkeypatch.setattr(limits, limit, 1000)
    assert expected in refusal("train", "-m", "model", file(content))


SHEET = "1;Ada;B-PER\n1;ran;O\n2;Bo;B-PER\n2;sat;O\n"
SHEET_READ = [[("Ada", "B-PER"), ("ran", "O")], [("Bo", "B-PER"), ("sat", "O")]]


def words_and_labels(text, **options):
    corpus = api.read(file(text), **options)
    return [
        list(zip(*pair, strict=True))
        for pair in zip(*map(corpus.by_sentence, (corpus.words, corpus.labels)), strict=True)
    ]


@pytest.mark.parametrize("header", ["Sentence ID;Token Text;NER Label", "Frase;Palabra;Etiqueta", "句;词;标签"])
@pytest.mark.parametrize("separator", ";,\t")
def test_a_header_in_any_words_is_not_a_token(header, separator):
    assert words_and_labels(f"{header}\n{SHEET}".replace(";", separator)) == SHEET_READ


def test_options_count_the_columns_that_a_user_sees():
    text = "ID;Sentence;Word;Label;By\n" + "".join(f"{n};{row};x\n" for n, row in enumerate(SHEET.split()))
    assert words_and_labels(text, word=2, label=3) == words_and_labels(text, word=-3, label=-2) == SHEET_READ
    assert "numbers the sentences" in refusal("convert", "--word", 1, file(text))


def test_naming_a_column_implies_a_header():
    assert words_and_labels("alpha;beta\nAda;B-PER\nran;O\n", word="alpha", separator=";") == SHEET_READ[:1]


def test_a_note_may_span_lines_but_a_word_may_not(pos_model):
    text = 'Satz-Nr.;Wort (Original);NER Kategorie;Notiz\n1;Ada;B-PER;"a;\n\n7;b"\n1;ran;O;\n2;Bo;B-PER;\n2;sat;O;\n'
    assert words_and_labels(text) == SHEET_READ and api.read("data").lines.tolist() == [2, 5, 6, 7]
    assert '"a;\n\n7;b"' in tagkit("tag", "-m", pos_model, "data").stdout
    assert "data:3" in refusal("convert", file('word,tag\na,O\n",O\nb,O\n",O\n'))


def test_blank_labels_and_missing_sentence_breaks_are_named():
    sheet = file("word;tag\n" + "Ada;B-PER\nran;\n" * 200)
    report = tagkit("check", sheet, status=1).stdout
    assert "data:3: error: 200 tokens with no label" in report and "are one sentence" in report
    assert "Write O" in refusal("train", "-m", "model", sheet)


def test_json_that_is_not_json_lines_is_read_or_named():
    assert tagkit("convert", file('[\n  {\n    "tokens": ["a"]}]')).stdout == '{"tokens": ["a"]}\n'
    assert "not JSON" in refusal("convert", file('```\n{"tokens": ["a"]}'))


def test_slips_with_files_get_the_remedy_that_fits(pos_model):
    assert "after -m" in refusal("eval", pos_model, file("a X\n"))
    assert "--format document" in refusal(
        "train", "-m", "model", file("It rained all day\nand then\nshe left for Oslo\n")
    )
    text = "García X\nMuñoz X\nÉmile Y\nZoë Y\n"
    assert "looks like UTF-8" in tagkit("convert", "--encoding", "cp1252", file(text)).stderr
    assert not tagkit("convert", "--encoding", "cp1252", file(text.encode("cp1252"))).stderr


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_template_with_accents_gets_no_warning(encoding):
    template = file("# Größe, Länge, Übergänge und Wörter\nU00:%x[0,0]\nB\n".encode(encoding), "template")
    assert "warning" not in tagkit("train", "-m", "model", "-t", template, file("a X\nb Y\n\nb Y\na X\n")).stderr
