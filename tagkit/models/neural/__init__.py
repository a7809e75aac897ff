"""Defines networks that score a lattice. Only a neural job imports this package, and with it PyTorch."""

from tagkit.runtime.extras import require_extra

require_extra("neural", "torch")
