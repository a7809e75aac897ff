"""The stand-in for CRF++'s Python module, against CRF++'s saved output and the recurrences that define its numbers."""

import math
from itertools import product

import numpy as np
import pytest

from tagkit.compat import CRFPP
from tests.conftest import GOLDEN, file, tagkit

MODEL = GOLDEN / "crfpp/model"
FIRST = (GOLDEN / "test.txt").read_text().split("\n\n")[0]


def parsed(options="-v 3 -n2", text=FIRST, model=MODEL):
    tagger = CRFPP.Tagger(f"-m {model} {options}")
    assert all(map(tagger.add, text.split("\n"))) and tagger.parse()
    return tagger


def labels_of(tagger):
    return [tagger.y2(token) for token in range(tagger.size())]


def test_paths_and_probabilities_are_crf_tests():
    tagger = parsed()
    for block in (GOLDEN / "crfpp/n3.out").read_text().split("\n\n")[:3]:
        header, *rows = map(str.split, block.split("\n"))
        assert tagger.next() and labels_of(tagger) == [row[-1] for row in rows]
        assert tagger.prob() == pytest.approx(float(header[2]), abs=2e-6)
    assert (tagger.xsize(), tagger.ysize(), tagger.dsize(), tagger.x(0, 1)) == (2, 6, 1644, "DT")
    expected = (GOLDEN / "crfpp/plain.out").read_text().split("\n\n")[0] + "\n\n"
    assert CRFPP.Model(f"--model={MODEL}").createTagger().parse(FIRST) == expected


def test_every_path_comes_once():
    tagger, shares = parsed(text="The DT\nend NN"), {}
    while tagger.next():
        shares[tuple(labels_of(tagger))] = tagger.prob()
    assert len(shares) == 36 and sum(shares.values()) == pytest.approx(1, abs=1e-5)


def test_the_lattices_numbers_fit_their_recurrences():
    tagkit("compat", "crf_learn", file("U:%x[0,0]\nB\nB:%x[0,1]\n"), GOLDEN / "train.txt", "model")
    tagger = parsed(model="model")
    labels = range(tagger.ysize())
    for token, label in product(range(1, tagger.size()), labels):
        emission = tagger.emission_cost(token, label)
        arcs = np.array([tagger.prev_transition_cost(token, label, previous) for previous in labels]) + emission
        alphas, bests = ([method(token - 1, each) for each in labels] for method in (tagger.alpha, tagger.best_cost))
        assert tagger.alpha(token, label) == pytest.approx(np.logaddexp.reduce(arcs + alphas), abs=1e-4)
        assert tagger.best_cost(token, label) == pytest.approx(max(arcs + bests), abs=1e-4)
        through = tagger.alpha(token, label) + tagger.beta(token, label) - emission
        assert tagger.prob(token, label) == pytest.approx(math.exp(through - tagger.Z()), abs=1e-4)


def test_penalties_the_cost_factor_and_mistakes():
    tagger = parsed()
    emission, other = tagger.emission_cost(0, 0), (tagger.y(0) + 1) % tagger.ysize()
    tagger.set_cost_factor(2)
    tagger.set_penalty(1, other, 100)
    assert tagger.parse() and tagger.y(1) == other and tagger.emission_cost(0, 0) == pytest.approx(2 * emission)
    assert tagger.clear() and tagger.empty() and not tagger.add("alone") and "2 columns" in tagger.what()
    assert parsed("").Z() == 0
    with pytest.raises(IndexError):
        parsed().alpha(0, 6)
    with pytest.raises(RuntimeError, match="absent"):
        CRFPP.Tagger("-m absent")
