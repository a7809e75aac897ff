"""The user's choices of how to decode."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from tagkit.errors import UsageError


@dataclass(frozen=True)
class Decoding:
    """Says which labellings are allowed, how widely to search them, and how to choose among them."""

    constrained: bool = True  # keep spans well formed in the training data's scheme
    posterior: bool = False  # take each token's likeliest label, not the likeliest sequence
    beam: int | None = None  # keep this many states at each token
    exact: bool = False  # never prune, even where the model does by default
    dictionary: Mapping[str, Sequence[str]] | None = None  # the only labels that some words may have
    min_probability: float = field(default=0.0, repr=False)  # drop the spans that are less likely than this

    def __post_init__(self) -> None:
        if self.beam is not None and self.beam < 1:
            raise UsageError("a beam must be 1 or more")
        if self.beam and self.exact:
            raise UsageError("a beam cannot be exact", "Give either --beam or --exact.")
        if not 0 <= self.min_probability <= 1:
            raise UsageError(f"--min-probability must be from 0 to 1, not {self.min_probability}")


DEFAULT = Decoding()
UNCONSTRAINED = Decoding(constrained=False)  # as other tools decode
