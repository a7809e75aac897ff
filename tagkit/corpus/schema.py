"""Records what each column of a corpus is for."""

from dataclasses import field, replace
from functools import cached_property
from itertools import accumulate, pairwise

from tagkit.corpus.names import LEMMA
from tagkit.errors import UsageError
from tagkit.runtime.records import record
from tagkit.text.splitting import Rules


@record
class Schema:
    """Describes a corpus's columns: their names and roles, and the format that they came from."""

    width: int
    word: int = 0
    label: tuple[int, ...] = ()  # several columns make one label; none, if the text has no labels
    names: tuple[str, ...] = ()  # empty unless the format or a header gives them
    format: str = "columns"
    separator: str = "\t"
    features: tuple[int, ...] = ()  # those that default features read beside the word
    prediction: int | None = None  # a system's labels, beside the gold ones
    label_names: tuple[str, ...] = ()  # what labels that are numbers stand for
    numbered: bool | None = None  # whether the first column counts the tokens; None if that is not known
    like_labels: tuple[int, ...] = ()  # other columns whose values are mostly labels too
    splitting: Rules | None = None  # how its text was split, or seems to have been
    any_blank: bool = False  # whether spaces and tabs alike split columns, and a row may have cells to spare
    layers: tuple[int, ...] = ()  # how many of the label's columns each layer joins; empty if there is one layer
    layer_predictions: tuple[int, ...] = ()  # a system's labels for each of those columns, beside the gold ones
    nested: bool = False  # whether spans may lie within others, and any layers are their depths
    is_depth: bool = False  # whether the label is one depth of nested spans; only training knows this
    stacked: tuple[int, ...] = ()  # the features that are an earlier head's predictions
    plain: bool = False  # whether the words are read in plain typography
    unlabelled: str | None = None  # the label that means that a token's label is not known
    reasons: tuple[str, ...] = field(default=(), compare=False)  # for each column's role

    def name_of(self, column: int) -> str:
        return self.names[column] if self.names else str(column)

    @cached_property
    def label_groups(self) -> list[tuple[int, ...]]:
        """The columns of each layer."""
        edges = accumulate(self.layers or (len(self.label),), initial=0)
        return [self.label[first:stop] for first, stop in pairwise(edges)]

    @cached_property
    def layer_names(self) -> list[str]:
        """What each layer is called: the names or numbers of its columns."""
        return ["+".join(map(self.name_of, group)) or "label" for group in self.label_groups]

    @property
    def labels_are_lemmas(self) -> bool:
        return self.layer_names[0].lower() == LEMMA

    def require_one_layer(self, job: str) -> None:
        """Refuse a job that cannot be done on several layers or on nested spans."""
        if self.layers or self.nested:
            what, remedy = (
                ("nested spans", "Drop --nested.") if self.nested else ("several layers", "Name one with --label.")
            )
            raise UsageError(f"{job} does not work on {what}", remedy)

    def of_layer(self, number: int) -> "Schema":
        """Return the schema in which just one of the layers is the label."""
        return replace(self, label=self.label_groups[number], layers=(), layer_predictions=())

    def role_of(self, column: int) -> str:
        if column == self.word:
            return "word"
        if column in self.label:
            return "label"
        if column == self.prediction:
            return "prediction"
        return "feature" if column in self.features else "ignored"

    @cached_property
    def without_label(self) -> "Schema":
        return replace(self, label=(), layers=())

    @cached_property
    def as_plain(self) -> "Schema":
        return self if self.plain else replace(self, plain=True)

    @property
    def others(self) -> list[int]:
        return [column for column in range(self.width) if column != self.word and column not in self.label]
