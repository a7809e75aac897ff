"""Saves a run's state as it goes, and restores it for the same run alone."""

import hashlib
import logging
import os
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from tagkit.corpus.corpus import Corpus
from tagkit.errors import ModelError, UsageError
from tagkit.models import container
from tagkit.runtime.arrays import Array
from tagkit.runtime.files import FileName, check_model_target, is_model
from tagkit.training.declaration import declared_in
from tagkit.training.options import Iterative
from tagkit.training.shared_options import LONG_RUNS
from tagkit.training.trainer import Data

log = logging.getLogger("tagkit")

SECONDS_APART = 60
_MAY_CHANGE_ON_RESUME = ("iterations", "tolerance", "threads", "device", "shrink", "tokeniser")
_KNOWN_BY_CONTENT = ("template", "vectors", "init")  # a file may change under its name, or keep still under another

Curve = list[list[float]]  # each iteration's objective, then its held-out score if any


class Checkpoint:
    """Saves and restores one run's state. `run` identifies the run, and `tolerance` is the user's, if any."""

    def __init__(self, path: FileName, run: str, tolerance: float | None) -> None:
        check_place(path)
        self._path, self._run, self._tolerance = path, run, repr(tolerance)
        self._due = 0.0

    def save_if_due(self, curve: Curve, stopped: str | None, arrays: dict[str, Array]) -> None:
        if time.monotonic() >= self._due:
            self.save(curve, stopped, arrays)

    def save(self, curve: Curve, stopped: str | None, arrays: dict[str, Array]) -> None:
        about = {"kind": "checkpoint", "run": self._run, "stopped": stopped or "", "tolerance": self._tolerance}
        container.write(self._path, about | {"curve": np.array(curve) if curve else np.empty((0, 2))} | arrays)
        self._due = time.monotonic() + SECONDS_APART

    def restore(self, arrays: dict[str, Array]) -> tuple[Curve, str | None]:
        """Overwrite the arrays; return the curve so far, and why the run stopped if it did."""
        if not Path(self._path).exists():
            log.info("%s does not exist yet; starting from the beginning", os.fspath(self._path))
            return [], None
        file = container.read(self._path)
        if file.setting("kind", str) != "checkpoint" or file.setting("run", str) != self._run:
            remedy = "Resume with the same files and options, or drop --resume to start afresh."
            raise ModelError("this is not a checkpoint of this run", remedy, file.where)
        for name, array in arrays.items():
            array[...] = file.array(name, array.dtype.name, *array.shape)
        curve: Curve = file.array("curve", "float64", None, None).tolist()
        file.check(all(len(point) >= 1 + ("best" in arrays) for point in curve), "curve")
        log.info("Resuming after iteration %d", len(curve))
        same_rule = file.optional("tolerance", str, "") == self._tolerance  # another must judge convergence anew
        return curve, (file.setting("stopped", str) or None) if same_rule else None


def check_place(path: FileName) -> None:
    """Check that a checkpoint can be written here, and would replace only an empty file or another checkpoint."""
    check_model_target(path)
    if not Path(path).is_file() or not Path(path).stat().st_size:
        return
    try:
        replaceable = container.read(path).setting("kind", str) == "checkpoint"
    except ModelError:
        replaceable = is_model(path)  # damaged, and so of no use to anyone
    if not replaceable:
        raise UsageError("this file is a model, not a checkpoint of this run", "Choose another name.", os.fspath(path))


def fingerprint(data: Data, options: Iterative, contents: Iterable[bytes | Array]) -> str:
    """Hash a run's data, the options that shape its result, and the `contents` that its trainer made."""
    digest = hashlib.sha256(f"{options.algorithm} {data.text.tokens} {options.keep}".encode())
    for name, option in declared_in(type(options)).items():
        if option.section != LONG_RUNS and name not in (*_MAY_CHANGE_ON_RESUME, *_KNOWN_BY_CONTENT):
            digest.update(f"{name}={getattr(options, name)!r}".encode())
    if earlier := options.starting_model():
        digest.update(repr(earlier.training).encode())
    for piece in (*_contents_of(data.corpus), *_contents_of(data.dev), *contents):
        digest.update(piece if isinstance(piece, bytes) else piece.tobytes())
    return digest.hexdigest()


def _contents_of(corpus: Corpus | None) -> Iterable[bytes | Array]:
    if corpus is None:
        return
    yield repr((corpus.schema.word, corpus.schema.label)).encode()
    yield corpus.starts
    attributes = corpus.attributes
    for column in (*corpus.columns, *([attributes.names] if attributes else [])):
        yield column.ids
        yield container.packed(column.values)
    if attributes:
        yield attributes.starts
        yield attributes.values
