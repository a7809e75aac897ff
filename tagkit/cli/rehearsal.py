"""Compiles the kernels for tagging on a spare core, while a first training compiles its own.

A kernel is compiled for the arguments that it is called with, so a second process tags with a tiny model.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from tagkit.runtime import cache
from tagkit.runtime.threads import Workers
from tagkit.training.options import Chain, Options, Storage

TEMPLATE = "Uword:%x[0,word]\nUpair:%x[-1,word] %x[0,word]\nB\n"
LABELS = ["B-NAME", "I-NAME", "O"]


@contextmanager
def compiling_ahead(options: Options) -> Iterator[None]:
    """Start the second process if the block has to compile anything, and stop it when the block ends."""
    helpers: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        if not helpers and _is_worthwhile(options):
            with suppress(OSError):  # tagging will then compile for itself
                helpers.append(_helper())

    cache.ON_MISS.append(start)
    try:
        yield
    finally:
        cache.ON_MISS.remove(start)
        for helper in helpers:
            helper.kill()  # each kernel is kept as soon as it is compiled
            helper.wait()


def _is_worthwhile(options: Options) -> bool:
    """Return whether the model will tag with the rehearsal's kernels, and a core and memory are to spare."""
    is_plain_chain = isinstance(options, Chain) and options.order in (None, 1)
    return is_plain_chain and Workers(options.threads).count > 1 and options.storage() == Storage()


def _helper() -> "subprocess.Popen[bytes]":
    same_packages = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    unused = subprocess.DEVNULL
    command = [sys.executable, "-P", "-m", __name__]
    return subprocess.Popen(command, env=same_packages, stdin=unused, stdout=unused, stderr=unused)


def rehearse() -> None:
    """Tag with a first-order CRF, and find its spans' probabilities, as `tag` and `eval` do."""
    from tagkit.corpus.encodings import encoding_for
    from tagkit.corpus.schema import Schema
    from tagkit.corpus.scheme_detection import scheme_of_names
    from tagkit.features.dialects import extractor_for, parse_template
    from tagkit.features.index import FeatureIndex
    from tagkit.models.labels import LabelSet
    from tagkit.models.linear import LinearModel
    from tagkit.models.sparse import SparseRows, build_transitions
    from tagkit.models.weights import Weights, blank_rows
    from tagkit.tagging.head import Head
    from tagkit.tagging.tagger import Tagger

    schema, size = Schema(2, label=(1,)), len(LABELS)
    transitions = build_transitions(size, 1, np.empty((0, 2), np.int64))
    pairs = SparseRows.from_dense(np.ones((1, size), np.float32))
    weights = Weights(size, 1, 0, blank_rows(0, 0), transitions, pairs=pairs, half=True)
    extractor = extractor_for(parse_template(TEMPLATE, "the rehearsal", schema))
    model = LinearModel(extractor, (FeatureIndex.of(["Uword:a"]), FeatureIndex()), weights, probabilistic=True)
    tagger = Tagger(Head(model, LabelSet(LABELS, encoding_for(scheme_of_names(LABELS)))), schema, {})
    tagger.tag_all([["a", "b"]] * 2)
    tagger.spans(["a", "b"])


if __name__ == "__main__":
    rehearse()
