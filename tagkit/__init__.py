"""Fast, accurate sequence labelling: parts of speech, chunks, entities, segmentation.

    tagger = tagkit.train("train.conll")
    tagger.tag(["They", "can", "fish"])

What `__all__` lists here and in `tagkit.decoding` is public. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.3.0"

if TYPE_CHECKING:
    from tagkit.api import audit, evaluate, load, read, select, train
    from tagkit.corpus.corpus import Corpus
    from tagkit.errors import TagkitError
    from tagkit.evaluation.scores import Report
    from tagkit.tagging.options import Decoding
    from tagkit.tagging.tagger import Tagger

__all__ = [
    "Corpus",
    "Decoding",
    "Report",
    "Tagger",
    "TagkitError",
    "audit",
    "evaluate",
    "load",
    "read",
    "select",
    "train",
]

_HOMES = {
    "Corpus": "corpus.corpus",
    "Decoding": "tagging.options",
    "Report": "evaluation.scores",
    "Tagger": "tagging.tagger",
    "TagkitError": "errors",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `tagkit --help` loads neither numpy nor numba."""
    if name not in __all__:
        raise AttributeError(f"module 'tagkit' has no attribute {name!r}")
    return getattr(import_module(f"tagkit.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
