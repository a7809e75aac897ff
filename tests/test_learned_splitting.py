"""What the training spans show about cutting words and sentences is kept in the model, and used in tagging."""

import pickle
import re

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import tagkit as api
from tagkit.corpus.marking import INSIDE_TOKEN
from tagkit.formats.layout import Need, ReadOptions
from tagkit.reading.reader import Reader
from tests.annotated import TRAVELS, columns, export, found_in, record, tagged
from tests.conftest import file, tagkit, tagkit_json


def filled(frames, fillers):
    return [frame.format(filler) for frame in frames for filler in fillers]


FRENCH = filled(("Nous visitons l'[{}|LOC] en mai.", "Ce vin vient d'[{}|LOC] par le train."), ("Italie", "Espagne"))
DATES = filled(("Wir kommen am [{}|DATE] nach Hause.", "Seit dem [{}|DATE] regnet es."), ("5. März", "12. Juni"))
LANGUAGES = {
    "elision": FRENCH,
    "ordinal": DATES,
    "modifier apostrophe": filled(("Il aime lʼ[{}|X] du soir.",), ("eau", "air", "ombre")),
    "genitive": filled(("Vi såg [{}|LOC]s hamn i går.",), ("Oslo", "Malmö", "Bergen")),
    "case ending": filled(("Dün [{}|LOC]'da kaldık.",), ("Ankara", "Bursa", "Van")),
    "particle": filled(("우리는 [{}|LOC]에서 만났다.",), ("서울", "부산", "대구")),
    "prefix": filled(("גרנו ב[{}|LOC] שנה.",), ("חיפה", "אילת", "לונדון")),
    "unit": filled(("Take [{}|DOSE]mg a day.",), ("5", "20", "250")),
    "range": filled(("See pages [{}|PAGE]/9 there.",), ("5", "20", "250")),
    "hashtag": filled(("Off to #[{}|LOC] now.",), ("Oslo", "Lima", "Bern")),
    "exclamation": filled(("We heard [{}|BAND] live.",), ("Panic! At Sea", "Go! Team")),
    "emoji": filled(("We [{}|X]\u200d\U0001f4bb a lot.",), ("\U0001f469", "\U0001f468")),
    "sentences": filled(("Read this. [Loosen {} bolts. Lift the cover. Wipe it.|STEPS] That is all.",), "234"),
}
WEBANNO = "#FORMAT=WebAnno TSV 3.3\n#T_SP=de.tudarmstadt.ukp.dkpro.core.api.ner.type.NamedEntity|value\n\n\n"
OSLO_BASED = WEBANNO + (
    "#Text=The Oslo-based firm hired Mara.\n1-1\t0-3\tThe\t_\t\n1-2\t4-14\tOslo-based\t_\t\n1-2.1\t4-8\tOslo\tLOC\t\n"
    "1-3\t15-19\twell-run\t_\t\n1-4\t20-25\tlow-cost\t_\t\n1-5\t26-30\tMara\tPER\t\n1-6\t30-31\t.\t_\t\n"
)


def train(*arguments, model="model"):
    return tagkit("train", "-m", model, *arguments).stderr


def finds_all(texts, **keywords):
    records = list(map(record, texts))
    expected = [each["text"][start:end] for each in records for start, end, _ in each["label"]]
    return found_in("\n\n".join(each["text"] for each in records), **keywords) == expected


@pytest.mark.parametrize("language", LANGUAGES)
def test_a_model_finds_its_training_spans(language):
    data = export(LANGUAGES[language] * 3)
    assert "cannot find" not in train(data)
    assert finds_all(LANGUAGES[language])
    assert tagkit_json("eval", "-m", "model", data)["spans"]["f1"] == 100


def test_cuts_and_joins_reach_new_words_and_no_further():
    train(export((FRENCH + DATES) * 3))
    first, second, third = tagged("Elle aime l’Autriche. Am 3. Oktober regnet es. Gut.")
    assert first["tokens"] == ["Elle", "aime", "l’", "Autriche", "."]
    assert (second["text"], third["text"]) == ("Am 3. Oktober regnet es.", "Gut.")


def test_one_odd_span_cuts_only_its_own_word():
    train(export([*TRAVELS, "The [Oslo|LOC]bound train left."]))
    assert tagged("Oslobound and homebound")[0]["tokens"] == ["Oslo", "bound", "and", "homebound"]


def test_raw_lines_are_cut_alike():
    train(export(FRENCH * 3))
    assert found_in("Nous visitons l'Italie en mai.\n", form="raw") == ["Italie"]


def test_a_span_over_two_paragraphs_is_counted():
    assert "tagging cannot find 1 span," in train(export([*TRAVELS, "See [Oslo\n\nHarbour|LOC] now."]))


@pytest.mark.parametrize("storage", [(), ("--memory", "1G")], ids=str)
def test_every_file_adds_its_cuts(storage):
    train(*storage, export(FRENCH * 3, "french.jsonl"), export(DATES * 3, "german.jsonl"))
    assert finds_all(FRENCH + DATES)


@pytest.mark.parametrize("storage", [(), ("--memory", "1G")], ids=str)
@pytest.mark.parametrize("order", [1, -1])
def test_a_tokenised_file_that_keeps_hyphens_hides_no_span(order, storage):
    texts = filled(("The [{}|LOC]-based firm grew.",), ("Oslo", "Lima", "Bern"))
    files = [columns(["A well-run firm hired Mara/B-PER ."] * 3), export(texts * 3)]
    train(*storage, *files[::order])
    assert finds_all(texts)


def test_a_pipe_is_learned_from_under_a_memory_limit():
    tagkit("train", "-m", "model", "--memory", "1G", "-", stdin=export(FRENCH * 3).read_text())
    assert finds_all(FRENCH)


def test_more_training_keeps_the_earlier_cuts():
    train(export(FRENCH + TRAVELS[:2]), model="first")
    train("--init", "first", export(TRAVELS))
    assert tagged("Vers l'Italie")[0]["tokens"] == ["Vers", "l'", "Italie"]


def test_more_training_adds_its_own_cuts():
    train(export(TRAVELS), model="first")
    train("--init", "first", export(FRENCH))
    assert tagged("Vers l'Italie")[0]["tokens"] == ["Vers", "l'", "Italie"]


def test_held_out_spans_teach_nothing():
    train("--dev", export(FRENCH, "dev.jsonl"), export(TRAVELS))
    assert tagged("Vers l'Italie")[0]["tokens"] == ["Vers", "l'Italie"]


def test_the_cuts_survive_saving_pickling_and_shrinking():
    tagger = api.train(api.read(export((FRENCH + DATES) * 3)))
    tagger.save("model")
    tagkit("shrink", "-m", "model", "-o", "small")
    text = "Nous visitons l'Italie en mai. Seit dem 5. März regnet es."
    for each in (tagger, api.load("model"), api.load("small"), pickle.loads(pickle.dumps(tagger))):
        assert [span.text for sentence in each.tag_text(text) for span in sentence.spans] == ["Italie", "5. März"]


def test_webanno_tokens_are_cut_at_spans_on_their_parts():
    output = tagkit("convert", "--to", "slash", file(OSLO_BASED, "export.tsv")).stdout
    assert output == "The/O Oslo/B-LOC -based/O well-run/O low-cost/O Mara/B-PER ./O\n"


@pytest.mark.parametrize("storage", [(), ("--memory", "1G")], ids=str)
def test_webanno_spans_are_found_in_running_text(storage):
    dated = WEBANNO + (
        "#Text=Am 5. März l'Italie\n1-1\t0-2\tAm\t_\t\n1-2\t3-5\t5.\tDATE[1]\t\n1-3\t6-10\tMärz\tDATE[1]\t\n"
        "1-4\t11-13\tl'\t_\t\n1-5\t13-19\tItalie\tLOC\t\n"
    )
    train(*storage, *[file(OSLO_BASED, "first.tsv"), file(dated, "second.tsv")] * 3)
    assert found_in("The Oslo-based well-run low-cost Mara.") == ["Oslo", "Mara"]
    assert [each["tokens"] for each in tagged("Am 5. März l'Italie")] == [["Am", "5", ".", "März", "l'", "Italie"]]


WORDS = "l' d’ ʼ Italie Oslo s 's n't 5 12 1,5 . . ! ? - März Dr U.S. a@b.c www.x.org # « » \" ( ) İ ß 中 。 서울 ב कि ่"
UNSEEN = ["\xad", "\u200b", "\u200d", "\u0301", "\U0001f469", "\U0001f3fd", "\U0001f1ec"]
GAPS = [" ", " ", " ", ". ", "\n", "\n- ", "\r\n", "\n\n", "\xa0"]


@st.composite
def records(draw):
    """Draw a text from a few pieces, so that rare combinations come up, with spans that start and end anywhere."""
    random = draw(st.randoms(use_true_random=True))
    pieces = random.sample(WORDS.split() + UNSEEN, 6) + random.sample(GAPS, 3)
    text = "Go " + "".join(random.choices(pieces, k=random.randint(6, 25)))
    edges = sorted(random.sample(range(3, len(text) + 1), random.choice([2, 4, 6])))
    spans = [[start, end, "X"] for start, end in zip(edges[::2], edges[1::2], strict=True)]
    return {"text": text, "label": [[0, 2, "GO"], *spans]}


def out_of_reach(spans, sentences):
    """Count the spans that are not whole tokens of one sentence, given the tokens' offsets in each."""
    edges = [({start for start, _ in offsets}, {end for _, end in offsets}) for offsets in sentences]
    return sum(not any(start in starts and end in ends for starts, ends in edges) for start, end in spans)


@settings(max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow])
@given(st.lists(records(), min_size=1, max_size=4))
def test_every_span_that_training_accepts_can_be_expressed_or_is_counted(texts):
    data = export(texts)
    said = re.search(r"tagging cannot find (\d+) span", train("-a", "baseline", data))
    tagger, by_command, by_python = api.load("model"), 0, 0
    (block,) = Reader(data, ReadOptions()).blocks()
    for passage, labels in zip(block.passages, labels_by_text(block), strict=True):
        spans = spans_of(passage.offsets, labels)
        by_command += out_of_reach(spans, [each["offsets"] for each in tagged(passage.text)])
        by_python += out_of_reach(spans, [each.offsets for each in tagger.tag_text(passage.text)])
    (as_scored,) = Reader(data, ReadOptions(), Need("labels", tagger.schema, splitter=tagger.schema.splitting)).blocks()
    assert by_command == by_python == as_scored.skipped[INSIDE_TOKEN] == (int(said[1]) if said else 0)


def labels_by_text(block):
    labels = iter(block.corpus.labels.strings())
    return [[next(labels) for _ in passage.offsets] for passage in block.passages]


def spans_of(offsets, labels):
    spans = []
    for (start, end), label in zip(offsets, labels, strict=True):
        if label.startswith("B-"):
            spans.append([start, end])
        elif label.startswith("I-"):
            spans[-1][1] = end
    return spans


def test_cuts_are_learned_from_sgml():
    text = '<DOC><TEXT>The <ENAMEX TYPE="LOC">Oslo</ENAMEX>ers came on day {}.</TEXT></DOC>\n'
    data = file("".join(map(text.format, range(6))), "news.sgml")
    tagkit("train", "-m", "model", data)
    assert tagkit_json("eval", "-m", "model", data)["spans"]["f1"] == 100
