"""The older tools' commands and models."""

import os
import re
import subprocess
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest

import tagkit as api
from tests.conftest import GOLDEN, TRAIN, file, last_column, refusal, tagkit, tagkit_json

TEMPLATE, DATA, TEXT = (GOLDEN / name for name in ("small.template", "train.txt", "test.txt"))
PROBABILITY = re.compile(rb"\d\.\d{6}")
MODES = {"plain": [], "v1": ["-v1"], "v2": ["--verbose=2"], "n3": ["-n", "3"]}


def compat(*arguments, **keywords):
    return tagkit("compat", *arguments, **keywords).stdout_bytes


def assert_alike(found, expected, within=2e-6):
    assert PROBABILITY.sub(b"p", found) == PROBABILITY.sub(b"p", expected)
    numbers = [np.array(PROBABILITY.findall(text), float) for text in (found, expected)]
    np.testing.assert_allclose(*numbers, rtol=0, atol=within + 1e-12)


def objectives(output):
    return [float(value) for value in re.findall(rb"obj=(\S+)", output)]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("route", ["binary", "text", "converted", "imported", "exported"])
def test_crfpp_models_give_crfpps_output(route, mode):
    model = {"binary": GOLDEN / "crfpp/model", "text": GOLDEN / "crfpp/model.txt"}.get(route, "model")
    if route == "converted":
        compat("crf_learn", "-C", GOLDEN / "crfpp/model.txt", model)
    elif model == "model":
        tagkit(
            *(["import"] if route == "imported" else ["export", "--to", "crfpp"]), GOLDEN / "crfpp/model", "-o", model
        )
    assert_alike(compat("crf_test", "-m", model, *MODES[mode], TEXT), (GOLDEN / f"crfpp/{mode}.out").read_bytes())


def test_crf_learn_reaches_crfpps_objective_and_writes_its_text_model():
    output = compat("crf_learn", "-t", TEMPLATE, DATA, "model", "-e", "1e-8")
    lines = re.findall(rb"iter=(\d+) terr=\d\.\d{5} serr=\d\.\d{5} act=1644 obj=\d+\.\d{5} diff=\d\.\d{5}\n", output)
    assert list(map(int, lines)) == list(range(output.count(b"iter=")))
    assert objectives(output)[-1] == pytest.approx(25.30721, abs=1e-4)
    for model in ("model", "model.txt"):
        assert_alike(compat("crf_test", "-v2", "-m", model, TEXT), (GOLDEN / "crfpp/v2.out").read_bytes(), 1e-3)
    ours, theirs = (path.read_bytes().split(b"\n\n") for path in (Path("model.txt"), GOLDEN / "crfpp/model.txt"))
    assert ours[:3] == theirs[:3]
    assert re.sub(rb"(?m)^\d+ ", b"", ours[3]) == re.sub(rb"(?m)^\d+ ", b"", theirs[3])


def test_crf_learns_flags_keep_their_meanings():
    def run(*flags):
        return compat("crf_learn", *flags, TEMPLATE, DATA, "model")

    def active(output):
        return int(re.findall(rb"act=(\d+)", output)[-1])

    plain = run("-p1")
    assert [float(change) < 1e-4 for change in re.findall(rb"diff=(\S+)", plain)[-4:]] == [False, True, True, True]
    native = tagkit_json("train", "-m", "native", "-t", TEMPLATE, "--no-boundaries", "--l2", "0.25", DATA)
    assert objectives(run("--cost=4"))[-1] == pytest.approx(native["objective"], rel=1e-3)
    assert len(objectives(run("-m3"))) == 3
    expanded = tagkit("features", "-t", TEMPLATE, "-n", "99", DATA).stdout
    frequent = [name for name, uses in Counter(re.findall("(?m)^  (.+)", expanded)).items() if uses > 1]
    assert active(run("-f", "2")) == sum(6 if name.startswith("U") else 36 for name in frequent)
    assert 0 < active(run("-a", "crf-l1")) < 100
    assert b"terr=0.00000" in run("-a", "MIRA", "-H", "5").splitlines()[-4]
    assert last_column(compat("crf_test", "-m", "model", DATA).decode()) == last_column(DATA.read_text())


def test_the_cost_factor_scales_scores():
    def gap(*flags):
        output = compat("crf_test", "-m", GOLDEN / "crfpp/model", "-n2", *flags, TEXT)
        return np.diff(np.log(np.array(re.findall(rb"# \d (\S+)", output)[:2], float)))

    assert gap("-c", "2") == pytest.approx(2 * gap(), rel=1e-3)
    compat("crf_test", "-m", GOLDEN / "crfpp/model", "-o", "out", TEXT)
    assert Path("out").read_bytes() == (GOLDEN / "crfpp/plain.out").read_bytes()


def test_any_bytes_pass_through_and_can_be_given_their_encoding():
    text = "東京 名詞 B-地名\nへ 助詞 O\n# 記号 O\n\n大阪 名詞 B-地名\n"
    data, template = file(text.encode("euc-jp")), file("# 単語\nU単:%x[0,0]\nB\n".encode("euc-jp"), "template")
    compat("crf_learn", "-t", "-c", "10", template, data, "model")
    expected = "".join("\t".join([*line.split(), *line.split()[-1:]]) + "\n" for line in text.split("\n"))
    for model in ("model", "model.txt"):
        assert compat("crf_test", "-m", model, data) == expected.encode("euc-jp")
        assert "import --encoding" in refusal("tag", "-m", model, data)
        tagkit("import", "--encoding", "euc-jp", model, "-o", "named")
        assert api.load("named").tag(["東京", "へ"]) == ["B-地名", "O"]
        assert compat("crf_test", "-m", "named", data) == expected.encode("euc-jp")


def test_what_crfpp_loses_is_kept_or_refused():
    model = GOLDEN / "crfpp/model"
    assert (
        compat("crf_test", "-m", model, stdin=" The DT\r\nend NN x\r\n\r\n") == b"The\tDT\tB-NP\nend\tNN\tx\tI-NP\n\n"
    )
    assert "<stdin>:2" in refusal("compat", "crf_test", "-m", model, stdin="The DT\nend\n", status=255)
    assert "data:3" in refusal("compat", "crf_learn", TEMPLATE, file("a b C\n\na C\n"), "model", status=255)
    refusal("compat", "crf_learn", "--nonsense", status=255)


def test_wapitis_model_and_patterns():
    expected = (GOLDEN / "wapiti/plain.out").read_text()
    assert tagkit("tag", "-m", GOLDEN / "wapiti/model", TEXT).stdout.split() == expected.split()
    run = tagkit_json("train", "-m", "model", "-t", GOLDEN / "wapiti/patterns", "--l2", "1", "--no-boundaries", DATA)
    assert (run["weights"], round(run["objective"], 2)) == (1356, 25.12)
    ours, theirs = (api.load(model) for model in ("model", GOLDEN / "wapiti/model"))
    for sentence in api.read(TEXT):
        rows = [row[:2] for row in sentence]
        assert ours.marginals(rows, api.Decoding(constrained=False)) == [
            pytest.approx(row, abs=0.01) for row in theirs.marginals(rows)
        ]


@pytest.mark.parametrize(
    ("pattern", "expected"),
    {
        "U:%X[0,0] # a comment": ["u:the", "u:Éa+1"],
        "u%x[-5,0]%x[ 1,0]": ["u_x-#Éa+1", "u_x-4_x+1"],
        "u%x[@1,0]%x[@-1,0]%x[@3,0]%x[@-4,0]": ["uTheÉa+1_x+1_x-2"] * 2,
        r'u%m[0,0,"\l\l*"]%M[0,0,"^.?.?"]': ["uhth", "uaÉ"],
        r'u%t[0,0,"a+\d$"]%t[-1,0,"^_x"]%T[0,0,"\W"]': ["ufalsetruefalse", "utruefalsetrue"],
    }.items(),
)
def test_wapitis_macros(pattern, expected):
    found = tagkit_json("features", "-t", file(pattern, "patterns"), stdin="The X\nÉa+1 Y\n")["features"]
    assert [list(token) for token in found] == [[name] for name in expected]


def test_crfsuites_model_and_data():
    model, train, test = (GOLDEN / "crfsuite" / name for name in ("model", "train.txt", "test.txt"))
    expected = [line.rsplit(":", 1) for line in (GOLDEN / "crfsuite/marginals.out").read_text().split()]
    rows = [
        line.split("\t") for line in tagkit("tag", "-m", model, "--marginals", test).stdout.splitlines() if "\t" in line
    ]
    assert [(row[2], float(row[3])) for row in rows] == [
        (label, pytest.approx(float(p), abs=2.1e-6)) for label, p in expected
    ]
    run = tagkit_json("train", "-m", "model", "--l2", "1", "--no-boundaries", train)
    assert run["objective"] == pytest.approx(39.51229, abs=1e-3)
    tagged = tagkit("tag", "-m", "model", test).stdout
    assert last_column(tagged) == [label for label, _ in expected]
    direct = tagkit_json("eval", "-m", model, test)["accuracy"]
    assert (
        direct == tagkit_json("eval", stdin=tagged)["accuracy"] == tagkit_json("eval", test, file(tagged))["accuracy"]
    )


def test_crfsuites_escapes_and_mistakes():
    flags = ["features", "--format", "crfsuite"]
    assert tagkit_json(*flags, stdin="A\tw=3\\:30\t\tlen:0.5\ta\\\\\tb\\c\n")["features"] == [
        {"w=3:30": 1, "len": 0.5, "a\\": 1, "b\\c": 1}
    ]
    assert "<stdin>:3: 'w:cat' has no number" in refusal(*flags, stdin="A\tx\n\nB\tw:cat\n")
    with pytest.raises(api.TagkitError, match="ready-made attributes"):
        api.load(GOLDEN / "crfsuite/model").tag(["a"])


@pytest.mark.parametrize("model", ["crfpp/model", "crfpp/model.txt", "wapiti/model", "crfsuite/model"])
def test_a_peers_model_cut_short_is_refused(model):
    whole = (GOLDEN / model).read_bytes()
    for size in (20, len(whole) // 10, len(whole) // 2, len(whole) - 3):
        assert "model is damaged" in refusal("tag", "-m", file(whole[:size]), TEXT)


def test_export_keeps_boundaries_and_says_what_it_cannot_express(models):
    tagkit("train", "-m", "model", "-t", TEMPLATE, DATA)
    assert "well formed" in tagkit("export", "model", "--to", "crfpp", "-o", "text").stderr
    rows = [row[:2] for row in next(iter(api.read(TEXT)))]
    free = api.load("model").marginals(rows, api.Decoding(constrained=False))
    assert api.load("text").marginals(rows) == [pytest.approx(row, abs=1e-5) for row in free]
    message = refusal("export", models(), "--to", "crfpp", "-o", "nothing")
    assert "BIOES" in message and "%suffix" in message and not Path("nothing").exists()
    assert "not linear" in refusal("export", models("-a", "hmm"), "--to", "crfpp")


def test_the_text_dump_holds_the_weights(models):
    dump = tagkit("export", GOLDEN / "wapiti/model").stdout
    assert f"u0:the\tB-NP\t{np.float32(float.fromhex('0x1.6aa86f04de359p-2')):.7g}\n" in dump
    assert len(re.findall(r"\t-?\d\S*\n", dump.partition("[labels]")[2])) == 1356
    hmm = tagkit("export", models("--label", "1", "-a", "hmm", "--order", "3")).stdout
    assert re.search(r"\[emissions\]\n(.+\n)*the\tDET\t-0\.", hmm) and "\nDET ADJ NOUN\tVERB\t" in hmm


def train_hunpos(*flags, data=None):
    compat("hunpos-train", *flags, "model", stdin=data or (GOLDEN / "hunpos/train.txt").read_bytes())


@pytest.mark.parametrize("flags", [[], ["-t1", "-e", "1"], ["--tag-order=3", "-f2", "-s3"]], ids=str)
def test_hunpos_layout_and_known_words(flags):
    train_hunpos(*flags)
    text, expected = ((GOLDEN / "hunpos" / name).read_bytes() for name in ("test.txt", "plain.out"))
    found = compat("hunpos-tag", "model", stdin=text)
    assert re.sub(rb"\t.+\t", b"", found) == re.sub(rb"\t.+\t", b"", expected)
    types = compat("hunpos-tag", "-t", "model", stdin=text).splitlines()
    known = [
        (ours[:-1], theirs) for ours, theirs in zip(types, expected.splitlines(), strict=True) if ours.endswith(b"\tS")
    ]
    assert len(known) > 10 and all(ours == theirs for ours, theirs in known)


def test_hunpos_token_types_table_and_bytes():
    train_hunpos(data=b"the\tD\tignored\ncaf\xe9\tN\xe9\nnaps\tV\n\n\na\tD\ndog\tN\xe9\n")
    table = file("the\tV\nzork\tD\nzork\tV\nblip\tNEW\nbare\n", "table")
    found = compat("hunpos-tag", "-t", "-m", table, "model", stdin=b"\nThe\ncaf\xe9\n12\n\n\nthe\nzork\nblip\n<s> x")
    assert re.fullmatch(
        rb"\nThe\tD\t\*L\ncaf\xe9\tN\xe9\tS\n12\t.+\t\*D\n\n\nthe\tD\tS\nzork\tV\t\*\nblip\tNEW\t\*\n<s> x\t.+\t\*\n\n",
        found,
    )
    assert "<stdin>:2" in refusal("compat", "hunpos-train", "model", stdin="a\tD\nb N\n")
    assert "hunpos-train" in refusal("compat", "hunpos-tag", file(b"\x84\x95\xa6\xbe0000"))


@pytest.fixture
def private_folder():
    """NLTK runs nothing below a folder that others can write to, such as the temporary one."""
    with TemporaryDirectory(dir=Path.home()) as folder:
        yield Path(folder)


def test_nltk_drives_the_launcher(tmp_path, private_folder, monkeypatch):
    import nltk

    monkeypatch.setattr(nltk.data, "path", [str(tmp_path)])
    compat("install", private_folder)
    data = tagkit("convert", "--columns", "0,1", TRAIN).stdout_bytes
    subprocess.run([private_folder / "hunpos-train", "model"], input=data, env={}, check=True)
    with nltk.tag.HunposTagger(str(tmp_path / "model"), str(private_folder / "hunpos-tag")) as tagger:
        assert tagger.tag([]) == []
        assert tagger.tag(["The", "café", "closed"]) == [("The", b"DET"), ("café", b"NOUN"), ("closed", b"VERB")]
        assert tagger.tag(["."]) == [(".", b"PUNCT")]


def test_install_replaces_only_its_own_launchers():
    compat("install", ".")
    compat("install", ".")
    assert all(os.access(name, os.X_OK) for name in ("crf_learn", "crf_test", "conlleval.pl"))
    file("the real one", "crf_test")
    assert "--force" in refusal("compat", "install", ".", status=2) and Path("crf_test").read_text() == "the real one"


@pytest.mark.parametrize("flags", [["-d", r"\t"], []], ids=str)
def test_conlleval_report(flags):
    report = compat("conlleval", *flags, stdin=(GOLDEN / "crfpp/plain.out").read_bytes())
    assert report == (GOLDEN / "conlleval/crfpp-plain.report").read_bytes()


@pytest.mark.parametrize("team", ["arcada", "spinningbytes", "uh_ritual"])
def test_conlleval_on_wnut17(team, corpora):
    gold = (corpora / "wnut17/emerging.test.annotated").read_bytes().splitlines()
    [submission] = (path for path in (corpora / "wnut17/submissions").iterdir() if path.name.startswith(team))
    lines = [
        b" ".join(ours.split() + theirs.split()[-1:])
        for ours, theirs in zip(gold, submission.read_bytes().splitlines(), strict=False)
    ]
    assert compat("conlleval", stdin=b"\n".join(lines)) == (GOLDEN / f"conlleval/wnut17-{team}.report").read_bytes()


def test_conlleval_options_and_corrections():
    assert b"4 tokens with 3 phrases; found: 3" in compat(
        "conlleval", stdin="a S-X S-X\nb S-X S-X\n-X- O O\nc B-X B-X\nd E-X E-X\n"
    )
    assert b"2 phrases; found: 1 phrases; correct: 1." in compat(
        "conlleval", "-r", "-o", "_", stdin="a N N\nb N _\nc _ _\n"
    )
    assert compat("conlleval", stdin="") == b"processed 0 tokens with 0 phrases; found: 0 phrases; correct: 0.\n"
    assert compat("conlleval", "-l", stdin="a B-NP B-NP\n").decode().splitlines() == [
        r"        & Precision &  Recall  & F$_{\beta=1} \\\hline",
        r"NP      &  100.00\% & 100.00\% & 100.00 \\\hline",
        r"Overall &  100.00\% & 100.00\% & 100.00 \\\hline",
    ]
    assert "unexpected number of features: 2 (3)" in refusal("compat", "conlleval", stdin="a O O\nO O\n")


def test_conlleval_gives_a_bare_label_the_empty_type():
    report = compat("conlleval", stdin="a B-X B-X\nb MISC MISC\nc B-X B-Y\n\nd B B\ne X X\nf I O\n").decode()
    assert "with 4 phrases; found: 4 phrases; correct: 3." in report
    assert "                 : precision: 100.00%; recall: 100.00%; FB1: 100.00  2" in report


def test_crf_learn_keeps_labels_that_differ_only_in_their_accents():
    data = file("a e\u0301\nb \u00e9\n")
    compat("crf_learn", file("U%x[0,0]\n", "template"), data, "model")
    assert last_column(compat("crf_test", "-m", "model", data).decode()) == ["e\u0301", "\u00e9"]
