"""Takes the place of the package `sklearn_crfsuite`. The differences are listed in docs/migration.md."""

from contextlib import suppress
from importlib import import_module

from tagkit.compat.crfsuite.estimator import CRF, register_with_eli5
from tagkit.compat.sklearn_crfsuite import metrics, utils

__all__ = ["CRF", "metrics", "utils"]

with suppress(ImportError):
    import_module("eli5")
register_with_eli5()
