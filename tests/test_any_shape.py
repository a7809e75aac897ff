"""Annotation of any ordinary shape gives the same labels, however it was saved; and what cannot be read is named."""

import csv
import io
import json
import re

import pytest

from tests.conftest import file, refusal, tagkit, tagkit_json

TEXTS = [
    ("Åda Holt flew to Oslo.", [(0, 8, "PER"), (17, 21, "LOC")]),
    ("Bo likes Lima.", [(0, 2, "PER"), (9, 13, "LOC")]),
]
WORDS = [["Åda", "Holt", "flew", "to", "Oslo", "."], ["Bo", "likes", "Lima", "."]]
TAGS = [["B-PER", "I-PER", "O", "O", "B-LOC", "O"], ["B-PER", "O", "B-LOC", "O"]]
TOKEN_SPANS = [[(0, 2, "PER"), (4, 5, "LOC")], [(0, 1, "PER"), (2, 3, "LOC")]]
SENTENCES = list(zip(WORDS, TAGS, strict=True))
SPANNED = list(zip(WORDS, TOKEN_SPANS, strict=True))
EXPECTED = "Åda/B-PER Holt/I-PER flew/O to/O Oslo/B-LOC ./O\nBo/B-PER likes/O Lima/B-LOC ./O\n"


def each(record):
    return [record(text, spans) for text, spans in TEXTS]


def lines(values):
    return "".join(json.dumps(value, ensure_ascii=False) + "\n" for value in values)


def whole(value):
    return json.dumps(value, ensure_ascii=False, indent=1)


def sheet(rows, separator=","):
    csv.writer(out := io.StringIO(), delimiter=separator, lineterminator="\n").writerows(rows)
    return out.getvalue()


def records(text_key, spans_key, span):
    """A record for each text, with span(start, end, type, its text) for each of its spans."""
    return each(lambda text, spans: {text_key: text, spans_key: [span(a, b, kind, text[a:b]) for a, b, kind in spans]})


def named(*keys, last=0):
    """Makes a span as an object with these keys for its start, end, type and perhaps text."""
    return lambda start, end, *rest: dict(zip(keys, (start, end - last, *rest), strict=False))


def pieces(text, spans):
    done = 0
    for start, end, kind in spans:
        yield from [(text[done:start], None)] * (start > done)
        yield text[start:end], kind
        done = end
    yield text[done:], None


def marked(pattern):
    return each(lambda *both: "".join(pattern % {"text": t, "type": k} if k else t for t, k in pieces(*both)))


def in_pieces(type_key):
    return each(lambda *both: {"data": [{"text": t} | ({type_key: k} if k else {}) for t, k in pieces(*both)]})


def xmi(layer="NamedEntity", feature="value"):
    spans = [*TEXTS[0][1], *((start + 23, end + 23, kind) for start, end, kind in TEXTS[1][1])]
    return (
        '<?xml version="1.1" encoding="UTF-8"?>\n'
        '<xmi:XMI xmlns:xmi="http://www.omg.org/XMI" xmlns:cas="c" xmlns:t="http:///webanno/custom.ecore">\n'
        + "".join(f'<t:{layer} sofa="1" begin="{a}" end="{b}" {feature}="{kind}"/>\n' for a, b, kind in spans)
        + f'<cas:Sofa xmi:id="1" sofaString="{TEXTS[0][0]}&#10;{TEXTS[1][0]}"/>\n</xmi:XMI>\n'
    )


def label_studio_rows():
    tasks = records("text", "label", lambda a, b, kind, text: {"start": a, "end": b, "text": text, "labels": [kind]})
    rows = [[n, n, json.dumps(task["label"]), task["text"]] for n, task in enumerate(tasks, 1)]
    return [["annotation_id", "id", "label", "text"], *rows, ["", 3, "", "Nobody has reached this."]]


def label_studio_tasks(kind, labels):
    def region(start, end, label, _):
        return {"type": kind, "value": {"start": start, "end": end, kind: labels(label)}}

    tasks = records("text", "result", region)
    return [{"id": 1, "data": {"text": task["text"]}, "annotations": [{"result": task["result"]}]} for task in tasks]


PLAIN = named("start", "end", "label")
SLOTS, LINKS = marked("[%(type)s : %(text)s]"), marked("[%(text)s](%(type)s)")
ROWS = [[text, *span] for text, spans in TEXTS for span in spans]
SHAPES = {
    "cluener": lines(each(lambda t, spans: {"text": t, "label": {k: {t[a:b]: [[a, b - 1]]} for a, b, k in spans}})),
    "dataturks": lines(records("content", "annotation",
        lambda a, b, kind, text: {"label": [kind], "points": [{"start": a, "end": b - 1, "text": text}]})),
    "ubiai": whole(records("document", "tokens", named("start", "end", "entityLabel", "text"))),
    "rasa json": whole({"rasa_nlu_data": {"entity_synonyms": [{"value": "a", "synonyms": ["b"]}],
        "common_examples": records("text", "entities", named("start", "end", "entity", "value"))}}),
    "snips": whole({"TellNews": in_pieces("entity")}),
    "dialogflow": whole(in_pieces("alias")),
    "luis": whole({"name": "app",
        "utterances": records("text", "entities", named("startPos", "endPos", "entity", last=1))}),
    "lengths": lines(records("text", "entities",
        lambda a, b, kind, _: {"offset": a, "length": b - a, "category": kind})),
    "other names": lines(records("textContent", "found", named("startOffset", "endOffset", "displayName"))),
    "inner edges": lines(records("text", "denotations",
        lambda a, b, kind, _: {"span": {"begin": a, "end": b}, "obj": kind})),
    "numbers as strings": lines(records("text", "entities", lambda a, b, kind, _: PLAIN(str(a), float(b), kind))),
    "spans as a string": lines(each(lambda text, spans: {"text": text, "entities": json.dumps(spans)})),
    "a list for each field": lines(each(lambda t, spans: {"text": t, "entities": dict(
        zip(("start", "end", "label"), zip(*spans, strict=True), strict=True))})),
    "deep spans": lines(each(lambda t, spans: {"source": t, "job": {"annotations": {"entities": spans, "n": 2}}})),
    "a longer other text": lines(each(lambda t, spans: {"a": t, "b": "Somethingelseentirely" * 2, "mask": spans})),
    "a field called data": lines(each(lambda t, spans: {"id": 1, "data": {"text": t}, "entities": spans})),
    "by id": whole(dict(enumerate(records("text", "spans", PLAIN)))),
    "under a text": whole({"text": "About these", "sentences": records("text", "spans", PLAIN)}),
    "by columns": whole({"text": [t for t, _ in TEXTS], "label": [spans for _, spans in TEXTS]}),
    "pandas": whole({"text": {n: t for n, (t, _) in enumerate(TEXTS)},
        "label": {n: spans for n, (_, spans) in enumerate(TEXTS)}}),
    "pairs": lines(TEXTS),
    "pairs with objects": whole(each(lambda text, spans: [text, {"spans": spans}])),
    "indented, one after another": "\n".join(map(whole, records("text", "label", PLAIN))),
    "a record for each span": lines(dict(zip(("text", "start", "end", "label"), row, strict=True)) for row in ROWS),
    "a row for each span": sheet([["text", "start", "end", "label"], *ROWS]),
    "rows under a title": sheet([["Mentions", "", "", ""], ["text", "start", "end", "label"], *ROWS]),
    "slots with no-break spaces": "\n".join(marked("[%(type)s\xa0:\xa0%(text)s]")),
    "python in cells": sheet([["text", "entities"], *each(lambda text, spans: [text, repr(spans)])]),
    "no header": sheet(each(lambda text, spans: [text, json.dumps(spans)])),
    "label studio csv": sheet(label_studio_rows()),
    "label studio tsv": sheet(label_studio_rows(), "\t"),
    "taxonomy": whole(label_studio_tasks("taxonomy", lambda label: [[label]])),
    "slots": "\n".join(SLOTS),
    "tags in lines": "\n".join(marked("<%(type)s>%(text)s</%(type)s>")),
    "slots in a sheet": sheet([["id", "annotated"], *enumerate(SLOTS)], ";"),
    "slots under no header": sheet(enumerate(SLOTS), "\t"),
    "slots in one column": sheet([["text"], *zip(SLOTS)]),
    "slots in json": lines({"utt": text, "annot_utt": slots} for (text, _), slots in zip(TEXTS, SLOTS, strict=True)),
    "rasa": "nlu:\n- intent: a\n  examples: |\n    - {}\n    - {}\n- synonym: b\n  examples: |\n    - c\n".format(
        *marked('[%(text)s]{"entity": "%(type)s"}')),
    "rasa, keys sorted": "nlu:\n- examples: |\n    - {}\n    - {}\n  intent: a\n".format(*LINKS),
    "rasa, quoted": 'nlu:\n- intent: a\n  examples: "- {}\\n- {}\\n"\n'.format(*LINKS),
    "rasa, with metadata": "nlu:\n- intent: a\n  examples:\n  - text: |\n      {}\n    metadata:\n      a: b\n"
        "  - text: '{}'\nresponses:\n  utter:\n  - text: hi\n".format(*LINKS),
    "rasa markdown": "## intent:a\n- {}\n- {} <!-- note -->\n\n## synonym:b\n- c\n".format(*LINKS),
    "xmi": xmi(),
    "xmi with a layer of its own": xmi("Mention", "kind"),
    "array of token lists": whole([{"tokens": words, "tags": tags} for words, tags in SENTENCES]),
    "text with a tag for each word": lines({"text": " ".join(words), "tags": tags} for words, tags in SENTENCES),
    "token objects": whole([{"paragraphs": [{"sentences": [
        {"tokens": [{"orth": w, "ner": t} for w, t in zip(*both, strict=True)]} for both in SENTENCES]}]}]),
    "spans of tokens": lines({"tokens": words, "entities": [PLAIN(*span) for span in spans], "id": 1}
        for words, spans in [*SPANNED, (["Oslo"], [(0, 1, "LOC")])]),
    "spans to the last token": whole([{"tokenized_text": words, "ner": [[a, b - 1, kind] for a, b, kind in spans]}
        for words, spans in SPANNED]),
    "characters beside tokens": lines({"text": text, "tokens": words, "entities": spans}
        for (text, spans), words in zip(TEXTS, WORDS, strict=True)),
}  # fmt: skip
FURTHER = {"spans of tokens": "Oslo/B-LOC\n"}  # which shows that an end is one past the last token
KEYS = (
    r"\b(text|label|labels|start|end|entities|entity|annotations?|annotation_id|id|data|result|value|type|tokens|tags"
    r"|content|points|spans|nlu|intent|examples|begin|sofaString)(?=\"*[:,;=\t\n])"
)
SAVED = {
    "plainly": str.encode,
    "crlf and a mark": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16 and cr": lambda text: text.replace("\n", "\r").encode("utf-16"),
    "blank lines": lambda text: f"\n{text}\n\n".encode(),
    "keys in capitals": lambda text: re.sub(r"(?<!xmi:)" + KEYS, lambda key: key[0].upper(), text).encode(),
}


def as_slash(*arguments):
    return tagkit("convert", "--to", "slash", *arguments).stdout


@pytest.mark.parametrize("shape", SHAPES)
def test_a_shape_is_read_however_it_was_saved(shape):
    read = {how: as_slash(file(save(SHAPES[shape]))) for how, save in SAVED.items()}
    read["cp1252"] = as_slash("--encoding", "cp1252", file(SHAPES[shape].encode("cp1252")))
    assert read == dict.fromkeys(read, EXPECTED + FURTHER.get(shape, ""))


@pytest.mark.parametrize("shape", SHAPES)
def test_a_shape_can_be_learned_and_scored(shape):
    tagkit("train", "-m", "model", "-a", "baseline", file(SHAPES[shape]))
    assert re.search(r"all spans +100\.00 +100\.00", tagkit("eval", "-m", "model", "data").stdout)


@pytest.mark.parametrize(
    "shape", ["dataturks", "a field called data", "python in cells", "tags in lines", "xmi", "spans to the last token"]
)
def test_a_tagged_shape_is_scored_by_its_predictions(shape):
    tagkit("train", "-m", "model", "-a", "baseline", file(SHAPES[shape].replace("LOC", "GPE")))
    tagged = file(tagkit("tag", "-m", "model", file(SHAPES[shape])).stdout, "tagged")
    assert re.search(r"all spans +50\.00 +50\.00", tagkit("eval", tagged).stdout)
    assert re.search(r"all spans +50\.00 +50\.00", tagkit("eval", "data", tagged).stdout)


def test_tokens_with_offsets_are_not_spans():
    rows = [["Bo left", "Bo", 0, 2, "PROPN"], ["Bo left", "left", 3, 7, "VERB"]]
    assert as_slash(file(sheet([["sentence", "word", "start", "end", "tag"], *rows]))) == "Bo/PROPN left/VERB\n"


@pytest.mark.parametrize(("words_gap", "labels_gap"), [(" ", " "), ("\t", "\t"), (" ", ",")])
@pytest.mark.parametrize("how", SAVED)
def test_labels_beside_sentences_are_found(words_gap, labels_gap, how):
    file(SAVED[how]("".join(labels_gap.join(tags) + "\n" for tags in TAGS)), "tags.txt")
    text = "".join(words_gap.join(words) + "\n" for words in WORDS)
    assert as_slash(file(SAVED[how](text), "sentences.txt")) == EXPECTED


def test_a_slip_in_a_file_of_labels_is_placed():
    file("B-PER O O B-LOC O\nB-PER O B-LOC O\n", "tags.txt")
    sentences = file("".join(" ".join(words) + "\n" for words in WORDS), "sentences.txt")
    assert "6 words, but tags.txt:1 has 5 labels" in refusal("convert", sentences)
    assert "only labels" in refusal("convert", "tags.txt")


def test_prose_is_not_taken_for_the_labels_of_other_prose():
    file("One more title\nNothing like the other text at all.\n", "b.txt")
    assert "b.txt" not in refusal("convert", file("A short title\nAnd then a longer line.\n", "a.txt"))


def test_inclusive_ends_in_chinese():
    data = file('{"text": "林若岚去了青禾镇。", "label": {"name": {"林若岚": [[0, 2]]}, "at": {"青禾镇": [[5, 7]]}}}\n')
    assert re.findall(r"B-\w+", as_slash(data)) == ["B-name", "B-at"]
    assert as_slash(data).endswith("-at 。/O\n")


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (whole({"project": "a b", "items": [{"said": "Bo likes Lima."}]}), "JSON"),
        (whole([text for text, _ in TEXTS]), "JSON"),
        (json.dumps([text for text, _ in TEXTS]), "JSON"),
        ("// by hand\n" + whole(records("text", "label", PLAIN)), "not JSON"),
        (whole({"all": [*records("text", "label", PLAIN), {"label": [[0, 2, "PER"]]}]}), '"text" should be'),
        ("[('Bo likes Lima.', {'entities': []}),\n ('So do I, at times.', {})]\n", "Python"),
        ('<doc>\n<s text="Bo left">\n<e start="0" end="2" type="PER"/>\n</s>\n</doc>\n', "XML"),
        ("- text: Bo likes Lima.\n  spans:\n  - start: 0\n    end: 2\n", "YAML"),
        ("---\ntype: intent\nutterances:\n  - [PER](Bo) likes [LOC](Lima).\n", "YAML"),
        (lines(records("text", "found", lambda a, b, kind, text: {"text": text, "type": kind})), '"found"'),
        (lines(records("text", "found", named("start", "end", "sort_of_thing"))), '"found"'),
        (lines([{"text": "Bo left.", "label": {"PER": {"quote": "Bo", "at": "0..2"}}}]), '"label"'),
        (lines({"text": " ".join(words), "label": spans} for words, spans in SPANNED), "count words"),
    ],
)
def test_what_cannot_be_read_is_called_what_it_is(content, said):
    message = refusal("train", "-m", "model", file(content))
    assert said in message
    assert "columns" not in message


def test_spans_of_an_empty_text_are_counted():
    data = file(lines([*records("text", "label", PLAIN), {"text": "", "label": [[0, 2, "PER"]]}]))
    assert re.search("warning: .* 1 misplaced span", tagkit("train", "-m", "model", "-a", "baseline", data).stderr)


def test_spans_of_tokens_are_not_guessed_at():
    record = {"tokens": WORDS[0], "entities": [PLAIN(0, 2, "PER")]}
    assert '"entities" seems to hold spans' in tagkit("convert", file(lines([record]))).stderr


def test_rows_without_a_word_end_sentences():
    rows = [row for both in SENTENCES for row in [*zip(*both, strict=True), ("", "O")]]
    assert as_slash(file(sheet(rows))) == EXPECTED


def test_other_is_outside():
    data = file("Word,Tag\nBo,PERSON\nwent,OTHER\nall,OTHER\nthe,OTHER\nway,OTHER\n")
    assert as_slash("--scheme", "bio", data) == "Bo/B-PERSON went/O all/O the/O way/O\n"


def test_a_null_row_of_a_table_hides_no_column():
    import pyarrow as pa
    import pyarrow.parquet as pq

    pq.write_table(pa.table({"tokens": [*WORDS, ["Rain"]], "ner_tags": [*TAGS, None]}), "table")
    assert "table:3" in refusal("convert", "table")


def test_a_sheet_of_spans_is_named_by_check():
    assert tagkit_json("check", file(SHAPES["a row for each span"]))["files"][0]["format"] == "records"


def test_brat_offsets_count_a_byte_order_mark(ner_model, tmp_path):
    text = file("\ufeffMara Lindqvist flew to Nairobi.\n", "a.txt")
    tagkit("tag", "-m", ner_model, "--format", "document", text, "--to", "brat", "-o", "a.ann")
    spans = [line.split("\t") for line in (tmp_path / "a.ann").read_text().splitlines()]
    found = [text.read_bytes().decode()[slice(*map(int, place.split()[1:]))] for _, place, _ in spans]
    assert found == ["Mara Lindqvist", "Nairobi"]
