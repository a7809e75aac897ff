"""Writes `wapiti label`'s output from tagkit's lattices."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, pairwise, starmap

import numpy as np

from tagkit.compat.lines import stream_sentences
from tagkit.compat.performance import Performance
from tagkit.compat.training import given_labels
from tagkit.compat.wapiti.data import TRANSITIONS, Shape, check_transitions, is_blank
from tagkit.compat.wapiti.model import Contents
from tagkit.lattice import decode
from tagkit.lattice.lattice import Lattice, Transitions, blank_scores, nothing_forbidden
from tagkit.runtime.arrays import Ids
from tagkit.tagging.decoder import Decoder

LEAST_SHARE = 1e-37  # keeps a marginal that rounds to 0 possible


@dataclass(frozen=True)
class Arguments:
    label: bool
    check: bool
    score: bool
    post: bool
    nbest: int
    force: bool
    each_line: bool


class Labeller:
    def __init__(self, model: Contents, where: str, arguments: Arguments) -> None:
        self._tagger, self._names, self._arguments = model.tagger(where), model.labels, arguments
        columns = max(self._tagger.model.columns, default=0) + 1 if model.patterns else None
        self._shape = Shape(columns, model.each_line or arguments.each_line, is_prefixed=model.each_line)
        self._has_ready_made_transitions = not (model.patterns or self._shape.each_line) and TRANSITIONS in model.names
        self.performance = Performance(self._tagger.labels)

    def label(self, file: str) -> Iterator[bytes]:
        tagger, arguments = self._tagger, self._arguments
        for sentences in stream_sentences(file, is_blank):
            corpus = self._shape.corpus(sentences, labelled=arguments.check or arguments.force)
            if not corpus.tokens:
                continue
            if self._has_ready_made_transitions:
                check_transitions(sentences)
            lines, last_column = sentences.tokens(), given_labels(corpus).numbered(tagger.labels)
            lattices, best = Decoder(tagger.head).lattices(corpus), []
            for found in chain.from_iterable(starmap(lattices.searched, tagger.head.slices(corpus))):
                tokens = found.tokens
                lattice = self._searched(found.lattice, last_column[tokens])
                paths = _ranked(lattice, arguments.nbest)
                best.append(paths[0])
                yield b"".join(self._blocks(lattice, paths, lines[tokens]))
            self.performance.add(corpus, np.concatenate(best))

    def _searched(self, lattice: Lattice, forced: Ids) -> Lattice:
        """Apply --force and -p to a lattice. With -p, tokens are independent, and labels score their log marginals."""
        if self._arguments.post:
            size = lattice.labels
            scores, free = blank_scores(len(forced), size), nothing_forbidden(size)
            scores[:, :size] = np.log(decode.marginals(lattice)[0][:, :size].clip(LEAST_SHARE))
            lattice = Lattice(lattice.starts, scores, size, Transitions(free), free)
        if not self._arguments.force:
            return lattice
        allowed = (forced[:, None] < 0) | (forced[:, None] == np.arange(lattice.scores.shape[1]))
        return lattice.restricted(np.where(allowed, np.float32(0), np.float32(-np.inf)))

    def _blocks(self, lattice: Lattice, paths: Ids, lines: list[bytes]) -> Iterator[bytes]:
        arguments = self._arguments
        shown = np.exp if arguments.post else float
        steps = [decode.step_scores(lattice, path) for path in paths] if arguments.score else []
        labels = [[self._names[label] for label in path] for path in paths.tolist()]
        for first, stop in pairwise(lattice.starts.tolist()):
            for rank, names in enumerate(labels):
                if arguments.score:
                    yield b"# %d %f\n" % (rank, shown(steps[rank][first:stop].sum()))
                for token in range(first, stop):
                    line = b"" if arguments.label else lines[token] + b"\t"
                    score = b"\t%s/%f" % (names[token], shown(steps[rank][token])) if arguments.score else b""
                    yield line + names[token] + score + b"\n"
                yield b"\n"


def _ranked(lattice: Lattice, count: int) -> Ids:
    """Return the best paths [count, T]. As in Wapiti, a sentence with fewer labellings repeats its last."""
    if count == 1:
        return decode.best_path(lattice)[0][None]
    paths, totals = decode.best_paths(lattice, count)
    for rank in range(1, count):
        run_out = np.repeat(np.isneginf(totals[rank]), np.diff(lattice.starts))
        paths[rank, run_out] = paths[rank - 1, run_out]
    return paths


def performance_lines(found: Performance) -> Iterator[str]:
    yield f"    Nb sequences  : {found.sentences}"
    yield f"    Token error   : {100 * found.token_error:5.2f}%"
    yield f"    Sequence error: {100 * found.sentence_error:5.2f}%"
    yield "* Per label statistics"
    for label, score in found.scores.items():
        yield f"    {label:6}  Pr={score.precision / 100:.2f}  Rc={score.recall / 100:.2f}  F1={score.f1 / 100:.2f}"
