"""Takes the place of CRF++'s module `CRFPP`. The differences are listed in docs/migration.md."""

from tagkit.compat.crfpp.module import VERSION, Model, Tagger

__all__ = ["VERSION", "Model", "Tagger"]
