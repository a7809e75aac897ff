"""Makes a compact word table from an encoder or a file of vectors, and keeps it for the next run."""

import hashlib
import logging
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from tagkit.errors import ModelError, TagkitError
from tagkit.features.index import FeatureIndex
from tagkit.features.lexicons import read_lexicon
from tagkit.features.word_table import LONGEST_SUBWORD, WordTable
from tagkit.models import container
from tagkit.models.window import stored_table, table_fields
from tagkit.runtime.arrays import LANES, Floats, padded
from tagkit.runtime.files import FileName, user_cache

log = logging.getLogger("tagkit")

RECIPE = 2  # raise it with any change to how a table is made, so that those in the cache are not used
MOST_ROWS = 400_000  # tables list the commonest first
MOST_NUMBERS = 256  # in a row
TABLE_BYTES = 64 << 20
CLIPPED_SHARE = 1e-4  # of the numbers, which are too large for int8

Origin = dict[str, str]  # where a table came from, for the model's record


def encoder_table(name: FileName) -> tuple[WordTable, Origin]:
    from tagkit.training.pretrained.encoders import Encoder

    encoder = Encoder.find(str(name))
    if encoder.revision:
        table = _cached(f"{name} {encoder.revision}", str(name), encoder.read)
        return table, {"encoder": str(name), "revision": encoder.revision}
    folder = Path(name).resolve()
    table = _cached(_stamp([folder, *sorted(folder.iterdir())]), str(name), encoder.read)
    return table, {"encoder": folder.name, "revision": _digest(table)}


def file_table(name: FileName) -> tuple[WordTable, Origin]:
    def read() -> tuple[list[bytes], Floats]:
        lexicon = read_lexicon("vector", Path(name), MOST_ROWS)
        if len(lexicon.keys) == MOST_ROWS:
            log.info("Only the first %s vectors are used.", f"{MOST_ROWS:,}")
        return [b" " + key.encode() for key in lexicon.keys], lexicon.vectors

    table = _cached(_stamp([Path(name)]), str(name), read) if Path(name).is_file() else compacted(*read(), str(name))
    return table, {"vectors": Path(name).name, "revision": _digest(table)}


def compacted(subwords: list[bytes], vectors: Floats, where: str) -> WordTable:
    """Centre the rows and scale them to length 1, then keep their principal components as int8."""
    row_of: dict[bytes, int] = {}
    for row, subword in enumerate(subwords[:MOST_ROWS]):
        if 0 < len(subword) <= LONGEST_SUBWORD and b"\0" not in subword:
            row_of.setdefault(subword, row)
    vectors = vectors[list(row_of.values())]
    if not vectors.size or (vectors == vectors[0]).all():
        raise ModelError("the vectors do not tell any words apart", "Give vectors that have been trained.", where)
    vectors /= np.abs(vectors).max()
    vectors -= vectors.mean(axis=0)
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-12)
    size = min(vectors.shape[1], MOST_NUMBERS, TABLE_BYTES // len(vectors) // LANES * LANES)
    _, directions = np.linalg.eigh(vectors.T @ vectors)
    components = vectors @ np.ascontiguousarray(directions[:, ::-1][:, :size])
    components *= 127 / np.quantile(np.abs(components[:: len(components) // 10_000 + 1]), 1 - CLIPPED_SHARE)
    rows = np.zeros((len(vectors), padded(size)), np.int8)
    rows[:, :size] = components.round().clip(-127, 127)
    return WordTable(FeatureIndex(b"\0".join([*row_of, b""])), rows)


def _cached(key: str, name: str, read: Callable[[], tuple[list[bytes], Floats]]) -> WordTable:
    digest = hashlib.sha256(f"{RECIPE} {key}".encode(errors="replace")).hexdigest()
    path = user_cache() / "tables" / f"{digest[:32]}.table"
    with suppress(ModelError):  # not there, or damaged
        return stored_table(container.read(path))
    log.info("Preparing the word table of %s. This happens once.", name)
    table = compacted(*read(), name)
    with suppress(OSError, TagkitError):  # without a cache, it is only slower next time
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)
        container.write(path, table_fields(table))
    return table


def _stamp(paths: list[Path]) -> str:
    """Return a string that changes whenever one of the files does."""
    states = [(path.resolve(), path.stat()) for path in paths if path.exists()]
    return repr([(str(path), state.st_size, state.st_mtime_ns, state.st_ctime_ns) for path, state in states])


def _digest(table: WordTable) -> str:
    digest = hashlib.sha256(table.subwords.text)
    digest.update(table.rows.data)
    return digest.hexdigest()[:16]
