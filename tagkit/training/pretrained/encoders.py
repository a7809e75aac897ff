"""Reads a Hugging Face model's subwords and their input embeddings, and nothing else of it. No code is run."""

import json
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from http import HTTPStatus
from pathlib import Path

import numpy as np

from tagkit.errors import ModelError
from tagkit.runtime.arrays import Floats
from tagkit.runtime.extras import require_extra
from tagkit.training.pretrained.subwords import numbered_subwords, spelled

for module in ("huggingface_hub", "safetensors"):
    require_extra("pretrained", module)

import safetensors  # noqa: E402

REMEDY = "Give the name of a text model on the Hugging Face hub, such as FacebookAI/xlm-roberta-base, or its folder."
VOCABULARIES = ("tokenizer.json", "vocab.txt", "vocab.json")
WEIGHTS, WEIGHTS_INDEX = "model.safetensors", "model.safetensors.index.json"
_TABLE = re.compile(r"(.*\.)?((word|tok|token)_embeddings?|embed_tokens|embed_in|wte|shared|embeddings?)(\.weight)?")


@dataclass(frozen=True)
class Encoder:
    name: str
    vocabulary: Path
    revision: str | None  # None for a folder

    @classmethod
    def find(cls, name: str) -> "Encoder":
        for file in VOCABULARIES:
            if path := _fetch(name, file, None):
                return cls(name, path, None if Path(name).is_dir() else path.parent.name)
        raise ModelError(f"there is no tokeniser there: none of {', '.join(VOCABULARIES)}", REMEDY, name)

    def read(self) -> tuple[list[bytes], Floats]:
        """Return the subwords, each with a space before it if it opens a word, and their embeddings."""
        with self._reading(self.vocabulary):
            numbers = numbered_subwords(self.vocabulary)
        table = self._table()
        if not numbers or not 0 <= min(numbers.values()) <= max(numbers.values()) < len(table):
            remedy = "Give a folder where both were saved together."
            raise ModelError("the tokeniser does not fit the encoder", remedy, self.name)
        subwords = spelled(numbers)
        rows = table[list(subwords.values())].astype(np.float32, copy=False)
        if not np.isfinite(rows).all():
            raise ModelError("the encoder's embeddings are not all numbers", REMEDY, self.name)
        return list(subwords), rows

    def _table(self) -> Floats:
        path = self._weights()
        with self._reading(path), safetensors.safe_open(path, "np") as file:
            for key in filter(_TABLE.fullmatch, file.keys()):
                tensor = file.get_slice(key)
                if len(tensor.get_shape()) == 2:
                    return (
                        _read_bfloat16(path, key) if tensor.get_dtype() == "BF16" else np.asarray(file.get_tensor(key))
                    )
        raise ModelError("the model has no table of word embeddings", REMEDY, self.name)

    def _weights(self) -> Path:
        """Return the file that holds the embeddings; a large model has several files."""
        file = WEIGHTS
        if index := _fetch(self.name, WEIGHTS_INDEX, self.revision):
            with self._reading(index):
                places = json.loads(index.read_bytes())["weight_map"]
                file = next((Path(places[key]).name for key in filter(_TABLE.fullmatch, places)), WEIGHTS)
        if path := _fetch(self.name, file, self.revision):
            return path
        remedy = "Weights in other formats can hold code, and are not read. Choose a model that has safetensors."
        raise ModelError(f"the encoder has no {file}", remedy, self.name)

    @contextmanager
    def _reading(self, path: Path) -> Iterator[None]:
        try:
            yield
        except MemoryError:
            raise
        except Exception as error:  # safetensors raises a bare Exception
            raise ModelError(f"cannot read {path.name}: {_first_line(error)}", "Get it again.", self.name) from None


def _fetch(name: str, file: str, revision: str | None) -> Path | None:
    """Return the path of one of a model's files, downloading it if need be, or None if there is no such file."""
    if Path(name).is_dir():
        return Path(name, file) if Path(name, file).is_file() else None
    from huggingface_hub import errors, hf_hub_download

    logging.getLogger("huggingface_hub").setLevel(logging.ERROR)  # it would log each retry
    try:
        return Path(hf_hub_download(name, file, revision=revision))
    except errors.LocalEntryNotFoundError as error:
        answer = getattr(error.__cause__, "response", None)  # a mirror may not say what it is that it lacks
        if getattr(answer, "status_code", None) == HTTPStatus.NOT_FOUND or _is_known_to_lack(name, file, revision):
            return None
        remedy = f"Check the name and the network. {REMEDY}"
        raise ModelError(
            f"cannot download the encoder: {_first_line(error.__cause__ or error)}", remedy, name
        ) from None
    except errors.EntryNotFoundError:
        return None
    except (OSError, ValueError, errors.HfHubHTTPError) as error:
        raise ModelError(f"cannot find the encoder: {_first_line(error)}", REMEDY, name) from None


def _is_known_to_lack(name: str, file: str, revision: str | None) -> bool:
    """Return whether to take a file as absent when offline, as it is if others of the model have been downloaded."""
    from huggingface_hub import try_to_load_from_cache

    others = (try_to_load_from_cache(name, other, revision=revision) for other in (*VOCABULARIES, WEIGHTS))
    return file != WEIGHTS and any(isinstance(other, str) for other in others)


def _first_line(error: BaseException) -> str:
    return str(error).strip().partition("\n")[0] or type(error).__name__


def _read_bfloat16(path: Path, key: str) -> Floats:
    """Read a bfloat16 tensor as float32, of which it is the upper half. numpy has no such type."""
    tensor = dict(safetensors.deserialize(path.read_bytes()))[key]  # type: ignore[no-untyped-call]
    bits = np.frombuffer(tensor["data"], "<u2").astype(np.uint32) << 16
    return bits.view(np.float32).reshape(tensor["shape"])
