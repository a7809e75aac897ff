"""`CRF` takes the place of `sklearn_crfsuite.CRF`. The differences are listed in docs/migration.md."""

from tagkit.compat.crfsuite.estimator import CRF, register_with_eli5
from tagkit.compat.pycrfsuite._logparser import TrainLogParser

__all__ = ["CRF"]

_TrainingLog = TrainLogParser  # estimators that the first release pickled name their log so

register_with_eli5()
