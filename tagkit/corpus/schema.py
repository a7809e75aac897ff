"""Records what each column of a corpus is for."""

from dataclasses import field, replace
from functools import cached_property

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
    plain: bool = False  # whether the words are read in plain typography
    unlabelled: str | None = None  # the label that means that a token's label is not known
    reasons: tuple[str, ...] = field(default=(), compare=False)  # for each column's role

    def name_of(self, column: int) -> str:
        return self.names[column] if self.names else str(column)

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
        return replace(self, label=())

    @cached_property
    def as_plain(self) -> "Schema":
        return self if self.plain else replace(self, plain=True)

    @property
    def others(self) -> list[int]:
        return [column for column in range(self.width) if column != self.word and column not in self.label]
