"""Provides the classes of CRF++'s Python module. What they call costs are scores: higher is better."""

import getopt
import io
import math
import re
from functools import cached_property

import numpy as np

from tagkit.compat.crfpp.tag import tag, with_cost_factor
from tagkit.compat.loading import encoding_of, load_any
from tagkit.corpus.corpus import Corpus
from tagkit.errors import TagkitError
from tagkit.lattice import decode
from tagkit.lattice.lattice import Lattice
from tagkit.models.linear import as_linear
from tagkit.runtime.arrays import Doubles, Floats, Ids
from tagkit.tagging import tagger as taggers
from tagkit.tagging.options import DEFAULT

VERSION = "0.59"
_LONG_OPTIONS = {"model": "-m", "nbest": "-n", "verbose": "-v", "cost-factor": "-c", "output": "-o"}
_CELL = re.compile(r"[^ \t\r\n]+")


class Model:
    """Loads a model from a string of `crf_test`'s options, such as "-m model -v 3 -n2"."""

    def __init__(self, options: str) -> None:
        try:
            given = _parsed(options)
            self.nbest, self.vlevel = int(given.get("-n", 0)), int(given.get("-v", 0))
            self.cost_factor = float(given["-c"]) if "-c" in given else None
            if "-m" not in given:
                raise ValueError("give a model, with -m MODEL")
            self.tagger = load_any(given["-m"])
        except (getopt.GetoptError, TagkitError, ValueError) as error:
            raise RuntimeError(str(error)) from None
        linear = as_linear(self.tagger.model)
        if linear is None or linear.template.dialect != "crfpp":
            raise RuntimeError(f"{given['-m']} is not from CRF++ or `crf_learn`; open it with tagkit.load")
        self.linear = linear

    def createTagger(self) -> "Tagger":
        return Tagger(self)

    def getTemplate(self) -> str:
        template = self.linear.template
        lines = [line for line in template.text.split("\n") if line.startswith(("U", "B"))]
        return "".join(line + "\n" for line in sorted(lines, key=lambda line: line.startswith("B")))


class _Parse:
    """Holds one sentence's lattice, and caches what has been asked of it."""

    def __init__(self, lattice: Lattice) -> None:
        self.lattice = lattice
        self.path, totals = decode.best_path(lattice)
        self.score = totals.item()
        self._ranked: list[tuple[Ids, float]] = []
        self._rank = 0

    @cached_property
    def sums(self) -> tuple[Floats, Doubles]:
        """Return the marginals, and log Z."""
        return decode.marginals(self.lattice)

    def advance(self) -> bool:
        if self._rank >= len(self._ranked):
            paths, totals = decode.best_paths(self.lattice, 2 * self._rank + 8)
            self._ranked = list(zip(paths, totals[:, 0].tolist(), strict=True))
        if self._ranked[self._rank][1] == -math.inf:
            return False
        self.path, self.score = self._ranked[self._rank]
        self._rank += 1
        return True

    def through(self, first: int, stop: int, token: int, label: int) -> Lattice:
        """Return the lattice of a range of tokens, restricted to the paths that give `token` this label."""
        window = self.lattice.window(first, stop)
        bans = np.zeros_like(window.scores)
        bans[token - first] = -np.inf
        bans[token - first, label] = 0
        return window.restricted(bans)


class Tagger:
    def __init__(self, options: "str | Model") -> None:
        self._error = ""
        self.set_model(options if isinstance(options, Model) else Model(options))

    def set_model(self, model: Model) -> bool:
        self._model, self._nbest, self._vlevel = model, model.nbest, model.vlevel
        self._names = model.tagger.labels
        self._tagger: taggers.Tagger = model.tagger
        self._cost_factor = float(model.tagger.training.get("cost_factor", 1))
        if model.cost_factor:
            self.set_cost_factor(model.cost_factor)
        return self.clear()

    def clear(self) -> bool:
        self._rows: list[list[str]] = []
        self._penalties: dict[tuple[int, int], float] = {}
        self._parse: _Parse | None = None
        return True

    def add(self, line: str) -> bool:
        """Add one token, given as a line with blanks between its columns."""
        row = _CELL.findall(line)
        if len(row) < self.xsize():
            self._error = f"the model reads {self.xsize()} columns, and this line has {len(row)}: {line!r}"
            return False
        self._rows.append(row)
        self._parse = None
        return True

    def parse(self, text: str | None = None) -> bool | str | None:
        """Tag the tokens that were added. Or tag a sentence given as lines, and return `crf_test`'s output."""
        if text is not None:
            return self._parse_text(text)
        if self._rows:
            corpus = Corpus.of([[row[: self.xsize()] for row in self._rows]], labelled=False)
            [found] = self._tagger.decoder(DEFAULT).lattices(corpus).distributions(0, 1)
            lattice = found.lattice
            for cell, penalty in self._penalties.items():
                lattice.scores[cell] += penalty
            self._parse = _Parse(lattice)
        return True

    def _parse_text(self, text: str) -> str | None:
        self.clear()
        lines = re.split(r"\n[ \t\r]*\n", text.lstrip("\r\n"))[0].rstrip().split("\n")
        if not all(self.add(line) for line in lines if line):
            return None
        self.parse()
        encoding = encoding_of(self._tagger) or "utf-8"
        source = io.BytesIO("\n".join(lines).encode(encoding, "surrogateescape"))
        return b"".join(tag(self._tagger, source, self._vlevel, self._nbest)).decode(encoding, "surrogateescape")

    def next(self) -> bool:
        """Make the next best path the current one. The first call gives the best again."""
        return bool(self._parse and self._parse.advance())

    def what(self) -> str:
        """Return the reason for the latest call that failed."""
        return self._error

    def size(self) -> int:
        return len(self._rows)

    def empty(self) -> bool:
        return not self._rows

    def xsize(self) -> int:
        return max(self._model.linear.columns, default=0) + 1

    def ysize(self) -> int:
        return len(self._names)

    def dsize(self) -> int:
        linear, size = self._model.linear, self.ysize()
        has_own_transitions = bool(linear.template.transitions) and not linear.template.repeats_transitions
        return size * len(linear.vocabulary[0]) + size * size * (len(linear.vocabulary[1]) + has_own_transitions)

    def x(self, token: int, column: int) -> str:
        if min(token, column) < 0:
            raise IndexError(f"there is no column {column} at token {token}")
        return self._rows[token][column]

    def yname(self, label: int) -> str:
        if label < 0:
            raise IndexError(f"there is no label {label}")
        return self._names[label]

    def y(self, token: int) -> int:
        self._check(token, 0)
        return int(self._parsed().path[token])

    result = y

    def y2(self, token: int) -> str:
        return self.yname(self.y(token))

    def prob(self, token: int | None = None, label: int | None = None) -> float:
        """Return the current path's probability; or a label's marginal at a token, by default the current label's."""
        marginals, log_z = self._parsed().sums
        if token is None:
            return math.exp(min(self._parsed().score - log_z.item(), 0))
        label = self.y(token) if label is None else label
        self._check(token, label)
        return float(marginals[token, label])

    def Z(self) -> float:
        """Return log Z, or 0 without -v or -n."""
        return float(self._parse.sums[1].item()) if self._parse and (self._vlevel or self._nbest) else 0.0

    def alpha(self, token: int, label: int) -> float:
        return float(decode.marginals(self._through(0, token + 1, token, label))[1].item())

    def beta(self, token: int, label: int) -> float:
        return float(decode.marginals(self._through(token, self.size(), token, label))[1].item())

    def best_cost(self, token: int, label: int) -> float:
        return float(decode.best_path(self._through(0, token + 1, token, label))[1].item())

    def emission_cost(self, token: int, label: int) -> float:
        self._check(token, label)
        return float(self._parsed().lattice.scores[token, label])

    def next_transition_cost(self, token: int, label: int, following: int) -> float:
        emissions = self.emission_cost(token, label) + self.emission_cost(token + 1, following)
        pair = self._parsed().lattice.window(token, token + 2)
        return float(decode.path_scores(pair, np.array([label, following], np.int32)).item()) - emissions

    def prev_transition_cost(self, token: int, label: int, previous: int) -> float:
        return self.next_transition_cost(token - 1, previous, label)

    def vlevel(self) -> int:
        return self._vlevel

    def set_vlevel(self, level: int) -> None:
        self._vlevel = level

    def nbest(self) -> int:
        return self._nbest

    def set_nbest(self, count: int) -> None:
        self._nbest = count

    def cost_factor(self) -> float:
        return self._cost_factor

    def set_cost_factor(self, factor: float) -> None:
        if factor > 0:
            self._cost_factor, self._tagger = factor, with_cost_factor(self._model.tagger, factor)

    def penalty(self, token: int, label: int) -> float:
        return self._penalties.get((token, label), 0.0)

    def set_penalty(self, token: int, label: int, penalty: float) -> None:
        """Add this to the label's score at the token, from the next `parse` on."""
        self._check(token, label)
        self._penalties[token, label] = penalty

    def _through(self, first: int, stop: int, token: int, label: int) -> Lattice:
        self._check(token, label)
        return self._parsed().through(first, stop, token, label)

    def _check(self, token: int, label: int) -> None:
        """Raise IndexError for a token or label that is out of range, since kernels check no bounds."""
        if not (0 <= token < self.size() and 0 <= label < self.ysize()):
            raise IndexError(f"there is no label {label} at token {token}")

    def _parsed(self) -> _Parse:
        if self._parse is None:
            raise RuntimeError("add some tokens and call parse() first")
        return self._parse


def _parsed(options: str) -> dict[str, str]:
    """Parse a string of options into their values, by each option's short name."""
    pairs, _ = getopt.gnu_getopt(options.split(), "m:n:v:c:o:", [f"{name}=" for name in _LONG_OPTIONS])
    return {_LONG_OPTIONS.get(name[2:], name): value for name, value in pairs}
