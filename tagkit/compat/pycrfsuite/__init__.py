"""Takes the place of the module `pycrfsuite`. The differences are listed in docs/migration.md."""

from tagkit.compat.crfsuite.items import ItemSequence
from tagkit.compat.pycrfsuite.tagger import Tagger
from tagkit.compat.pycrfsuite.trainer import BaseTrainer, Trainer
from tagkit.errors import TagkitError as CRFSuiteError

__all__ = ["CRFSUITE_VERSION", "BaseTrainer", "CRFSuiteError", "ItemSequence", "Tagger", "Trainer"]

CRFSUITE_VERSION = "0.12.2"
