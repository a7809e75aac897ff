"""Decides what each column of a file is for. Every command asks here, so no two can disagree."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain, pairwise

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.names import LABEL_NAMES, TREEBANK_LAYERS, WORD_NAMES, columns_named, names_a_prediction, names_gold
from tagkit.corpus.schema import Schema
from tagkit.errors import DataError, UsageError
from tagkit.formats.layout import Layout, Need, ReadOptions
from tagkit.formats.table import FORMATS
from tagkit.reading.alignment import is_positional, lowered, place_of
from tagkit.reading.depths import depth_sides
from tagkit.runtime.records import record

FILLERS = ("_", "-", "--", "*", "", "-X-", "NA", "N/A", "null", "None")
FEWEST_WORDS = 8  # a column of words has at least half as many different ones as this, or as it has tokens
SHORTEST_COUNT = 3  # tokens; a shorter run of numbers may be chance

# Reasons that other code looks for.
GIVEN = "chosen by {}"
COUNTS_TOKENS = "it counts the tokens"
IS_EMPTY = "it holds nothing"
IF_FILLED = "chosen by --label all"

Choice = tuple[tuple[int, ...], str]  # columns, and the reason


def bind(layout: Layout, sample: Corpus | None, options: ReadOptions, need: Need, source: str) -> Schema:
    """Give each column a role. `sample` is the file's first sentences, if at hand; its own schema is ignored."""
    return _Binding(layout, sample if sample and sample.tokens else None, options, need, source).schema()


def bind_width(width: int, numbered: bool, need: Need) -> Schema:
    """Give roles to the cells of rows from Python, which have no layout but their width."""
    layout = Layout("columns", width=width)
    return _Binding(layout, None, ReadOptions(), need, "the sentences given", numbered).schema()


def counts_tokens(column: Column, starts: Sequence[int], shortest: int = SHORTEST_COUNT) -> bool:
    """Return whether each token's number is one more than the last one's, through every sentence."""
    if not all(value.isdecimal() and len(value) < 12 for value in column.values):
        return False
    numbers = list(map(int, column.strings()))
    runs = [numbers[first:stop] for first, stop in pairwise(starts)]
    return max(map(len, runs)) >= shortest and all(run == list(range(run[0], run[0] + len(run))) for run in runs)


@record
class _Binding:
    layout: Layout
    sample: Corpus | None
    options: ReadOptions
    need: Need
    source: str
    numbered: bool = False  # whether the first column is known to count the tokens, with no sample to show it

    def schema(self) -> Schema:
        layout, options, like = self.layout, self.options, self.need.like
        (word,), word_reason = self._word
        prediction, prediction_reason = self._prediction() if self.need.wanted in ("both", "predictions") else ((), "")
        if self.need.wanted == "predictions":
            (label, label_reason), prediction = self._layers_predicted() or (prediction, prediction_reason), ()
        else:
            label, label_reason = self._label(prediction)
        layers = self._layers(label)
        if layers and prediction:
            prediction = self._predictions_beside(label)
        given = options.label is not None and (options.word is not None or not self.need.is_text)
        if (twice := next((column for column in label if label.count(column) > 1), None)) is not None:
            raise UsageError(f"--label names column {layout.name_of(twice)} twice", "Name each once.", self.source)
        if given and word in label:
            raise UsageError(
                "the word and the label must be different columns", "Check --word and --label.", self.source
            )
        if word in label and self.need.wanted not in ("both", "predictions"):
            label = layers = ()
        features, features_reason = self._features(label, prediction)

        reasons = [self._why_ignored(column) for column in range(layout.width)]
        for columns, reason in (
            (features, features_reason),
            ((word,), word_reason),
            (label, label_reason),
            (prediction, prediction_reason),
        ):
            for column in columns:
                reasons[column] = reason
        label_names = tuple(options.label_names) or (like.label_names if like and layout.label is None else ())
        return replace(
            self._table,
            word=word,
            label=label,
            features=features,
            prediction=prediction[0] if prediction else None,
            label_names=label_names if len(label) == 1 else (),
            layers=layers,
            layer_predictions=prediction if layers else (),
            nested=self._is_nested,
            splitting=layout.rules,
            any_blank=layout.any_blank,
            reasons=tuple(reasons),
        )

    @cached_property
    def _table(self) -> Schema:
        """Return a schema of the columns, with no roles yet."""
        layout = self.layout
        return Schema(layout.width, 0, (), layout.names, layout.format, layout.separator, numbered=self._is_numbered)

    @property
    def _width(self) -> int:
        return self.layout.width - self.layout.probabilities

    @cached_property
    def _is_numbered(self) -> bool:
        like, sample = self.need.like, self.sample
        if sample is None or self.layout.word is not None:
            return self.numbered
        if self._width < 3 and (like is None or self._width < 2 or self._holds_known_labels(1)):
            return False
        shortest = 1 if like and like.numbered else SHORTEST_COUNT
        counts = counts_tokens(sample.columns[0], sample.starts.tolist(), shortest)
        return counts and not (like and self._words_count_up(like, sample))

    def _words_count_up(self, like: Schema, sample: Corpus) -> bool:
        """Return whether numbers in the first column are the words themselves, where training had its words.

        They are if the file has no column to spare, and its second column holds labels or hardly varies.
        """
        if like.numbered or like.word or self._width > like.width or FORMATS[like.format].has_standard_columns:
            return False
        distinct = len(sample.columns[1].values)
        return self._holds_known_labels(1) or 2 * distinct < min(sample.tokens, FEWEST_WORDS)

    @cached_property
    def _positions(self) -> Schema | None:
        """Return the schema of the model or gold file, if this file's columns can be taken to be in its order."""
        like = self.need.like
        return like if like and is_positional(self._content, like) else None

    @property
    def _content(self) -> Schema:
        return replace(self._table, width=self._width)

    @cached_property
    def _word(self) -> Choice:
        layout, like = self.layout, self.need.like
        if self.options.word is not None:
            return (layout.column(self.options.word, "--word", self.source),), GIVEN.format("--word")
        if like and (same := self._named_as(like, [like.word])):
            return same, "it has the name that it had before"
        if layout.word is not None:
            return (layout.word,), "the format has it there"
        if named := columns_named(layout.names, WORD_NAMES):
            return (named[0],), "its name says so"
        if (
            self._positions
            and 0 <= (place := place_of(self._positions.word, self._content, self._positions)) < self._width
        ):
            return (place,), "it was there before"
        if self._is_numbered:
            return (1,), "it is the first after the token's number"
        return (0,), "it is the first"

    def _label(self, prediction: tuple[int, ...]) -> Choice:
        spec, like = self.options.label, self.need.like
        if spec is not None:
            return tuple(chain(*self._asked_groups)), IF_FILLED if self._asks_for_all else GIVEN.format("--label")
        if len(depths := self._depth_columns) > 1:
            return depths, "it holds one depth of the spans"
        if self.need.wanted == "both":
            return self._gold_beside(prediction[0])
        if like and like.label and (same := self._named_as(like, like.label)):
            return same, "it has the name that it had before"
        if self._positions is None:
            return self._default_label(self._width)
        return self._label_by_position(self._positions)

    @cached_property
    def _asks_for_all(self) -> bool:
        return str(self.options.label).lower() == "all" and "all" not in lowered(self._table)

    @cached_property
    def _asked_groups(self) -> list[tuple[int, ...]]:
        """Return the columns of each layer that --label names. A comma parts layers, and + joins columns."""
        names, spec = lowered(self._table), str(self.options.label)

        def pieces(text: str, sign: str) -> list[str]:
            return [text] if text.strip().lower() in names else text.split(sign)

        if not self._asks_for_all:
            layers = (pieces(layer, "+") for layer in pieces(spec, ","))
            return [tuple(self.layout.column(part, "--label", self.source) for part in layer) for layer in layers]
        found: list[tuple[int, ...]] = [(names.index(name),) for name in TREEBANK_LAYERS if name in names]
        if found:
            return found
        cause = f"--label all stands for {', '.join(TREEBANK_LAYERS)}, and no column has any of those names"
        raise DataError(cause, "List the columns, as in --label 1,2.", self.source)

    @property
    def _is_nested(self) -> bool:
        return self.options.nested or bool(self.need.like and self.need.like.nested)

    @cached_property
    def _depth_sides(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """Return the columns of nested spans: any gold ones that `tag` has copied, and the file's own."""
        if not self._is_nested or self.layout.depths or self.sample is None:
            return (), self.layout.depths if self._is_nested else ()
        return depth_sides(self.sample, self.layout.names, range(self._word[0][0] + 1, self._width), self.need)

    @property
    def _depth_columns(self) -> tuple[int, ...]:
        """Return the columns of nested spans that are to be read as the labels."""
        gold, own = self._depth_sides
        return gold if self.need.wanted == "both" else own

    def _layers(self, label: tuple[int, ...]) -> tuple[int, ...]:
        """Return how many of the label's columns each layer has, or nothing if they are one layer."""
        like = self.need.like
        if self.options.label is not None and self.need.wanted != "predictions":
            sizes = tuple(map(len, self._asked_groups))
        elif label == self._depth_columns:
            sizes = (1,) * len(label)
        else:
            sizes = like.layers if like and len(like.label) == len(label) else ()
        return sizes if len(sizes) > 1 else ()

    def _layers_predicted(self) -> Choice | None:
        """Return the columns of a system's layers, if the gold file has several."""
        like = self.need.like
        if len(depths := self._depth_columns) > 1:
            return depths, "it holds one depth of the spans"
        if not (like and like.layers) or (like.nested and FORMATS[self.layout.format].has_text):
            return None  # offsets hold every depth in one column
        names, wanted = lowered(self._table), [like.name_of(column).lower() for column in like.label]
        if all(f"predicted_{name}" in names for name in wanted):
            return tuple(names.index(f"predicted_{name}") for name in wanted), "its name says so"
        if same := self._named_as(like, like.label):
            return same, "the gold file has its labels there"
        usual, _ = self._default_label(self._width)
        if usual and sum(name not in names for name in wanted) == 1:  # in JSON, a model's first layer is `tags`
            found = tuple(names.index(name) if name in names else usual[0] for name in wanted)
            if len(set(found)) == len(found):
                return found, "its name says so"
        if self._width <= len(wanted):
            cause = f"the gold file has {len(wanted)} columns of labels, and this has too few columns for as many"
            raise DataError(cause, "Score one at a time, with --label.", self.source)
        return tuple(range(self._width - len(wanted), self._width)), "it is among the last"

    def _predictions_beside(self, label: tuple[int, ...]) -> tuple[int, ...]:
        """Return the column that predicts each of several gold ones: the one named for it, or else one of the last."""
        names, (gold_depths, own_depths) = lowered(self._table), self._depth_sides
        if label == gold_depths and len(own_depths) == len(label):
            return own_depths
        if names and all(f"predicted_{names[column]}" in names for column in label):
            return tuple(names.index(f"predicted_{names[column]}") for column in label)
        if self._width - len(label) <= max(label):
            remedy = "Give two files, GOLD PREDICTED, or a model: -m MODEL GOLD."
            raise DataError("this file has one set of labels, and scoring needs two", remedy, self.source)
        return tuple(range(self._width - len(label), self._width))

    def _label_by_position(self, like: Schema) -> Choice:
        places = tuple(place_of(column, self._content, like, with_labels=True) for column in like.label)
        has_all = place_of(like.width - 1, self._content, like, with_labels=True) < self._width
        has_more = place_of(like.width, self._content, like, with_labels=True) < self._width
        if len(places) == 1 and not self.need.is_text and not (has_all and self._holds_known_labels(places[0])):
            holding = [column for column in range(self._width) if self._holds_known_labels(column)]
            if (others := [column for column in holding if column not in self._word[0]]) and (
                has_more or self.need.words_suffice
            ):
                return (others[-1],), "it holds the labels that are expected"
        if places and has_all:
            return places, "it was there before"
        if has_more and not places:  # another tool's model, whose own columns are all features
            label, reason = self._default_label(self._width)
            is_read = self.need.is_text and label and label[0] < place_of(like.width, self._content, like, True)
            return ((self._width - 1,), "it is the last") if is_read else (label, reason)
        if not self.need.is_text and self.need.words_suffice:
            return self._default_label(self._width)
        return (), ""

    def _default_label(self, before: int) -> Choice:
        layout = self.layout
        if layout.label is not None:
            return (layout.label,), "the format has it there"
        free = [
            column for column in range(before) if column not in self._word[0] and not (self._is_numbered and not column)
        ]
        named = [column for column in columns_named(layout.names, LABEL_NAMES) if column in free]
        if fresh := [column for column in named if not names_a_prediction(layout.names[column])]:
            return (fresh[0],), "its name says so"
        filled = [column for column in free if not self._is_empty(column)]
        fresh = [column for column in filled if not (layout.names and names_a_prediction(layout.names[column]))]
        if not free or (before - 1 in self._word[0] and not named):
            return (), ""
        column = (fresh or filled or free)[-1]
        return (column,), "it is the last" if column == before - 1 else "it is the last that can be the label"

    def _prediction(self) -> Choice:
        layout, like = self.layout, self.need.like
        if layout.prediction is not None:
            return (layout.prediction,), "`tag` puts its labels there"
        if named := [column for column, name in enumerate(layout.names) if names_a_prediction(name)]:
            return (named[-1],), "its name says so"
        others = [column for column in columns_named(layout.names, LABEL_NAMES) if not names_gold(layout.names[column])]
        if others and any(map(names_gold, layout.names)):
            return (others[0],), "the gold labels have another column"
        if like and like.prediction is None:
            twin = like.format == layout.format and like.width == layout.width and not layout.names
            if same := self._named_as(like, like.label) or (like.label if twin else ()):
                appended = layout.label is None and layout.width > like.width
                return ((self._width - 1,) if appended else same), "the gold file has its labels there"
        if self.need.wanted == "predictions" and (layout.label is not None or (layout.names and layout.width > 1)):
            return self._default_label(self._width)
        if self.need.wanted == "both" and (layout.label is not None or self._width < (3 if layout.names else 2)):
            remedy = "Give two files, GOLD PREDICTED, or a model: -m MODEL GOLD."
            raise DataError("this file has one set of labels, and scoring needs two", remedy, self.source)
        return (self._width - 1,), "it is the last"

    def _gold_beside(self, prediction: int) -> Choice:
        names = self.layout.names
        if named := [column for column, name in enumerate(names) if names_gold(name) and column != prediction]:
            return (named[-1],), "its name says so"
        label, reason = self._default_label(self._width) if names else ((), "")
        if label and prediction not in label:
            return label, reason
        if self.layout.label == prediction or (names and self._width < 3):
            remedy = "Name the gold one with --label, or give two files, GOLD PREDICTED."
            raise DataError("this file has one set of labels, and scoring needs two", remedy, self.source)
        earlier = [column for column in range(prediction) if not self._is_empty(column)] or [prediction - 1]
        return (earlier[-1],), "it is before the prediction"

    def _features(self, label: tuple[int, ...], prediction: tuple[int, ...]) -> Choice:
        layout, word = self.layout, self._word[0][0]
        if self.options.features is not None:
            given = tuple(
                dict.fromkeys(layout.column(spec, "--features", self.source) for spec in self.options.features)
            )
            if not set(given).isdisjoint((word, *label)):
                raise UsageError("--features lists the word or the label", "List only other columns.", self.source)
            return given, GIVEN.format("--features")
        if layout.features is not None or not label:
            return tuple(column for column in layout.features or () if column not in label), "the format has it there"
        low, high = sorted((word, label[0]))
        between = [column for column in range(low + 1, high) if column not in (*label, *prediction)]
        features = tuple(column for column in between if not self._names_answers(column))
        return features, "it is between the word and the label"

    def _why_ignored(self, column: int) -> str:
        if column >= self._width:
            return "it holds probabilities"
        if column == 0 and self._is_numbered:
            return COUNTS_TOKENS
        if self._names_answers(column):
            return "its name says that it holds answers"
        if self.layout.features is not None or self.options.features is not None:
            return "--features does not list it"
        return IS_EMPTY if self._is_empty(column) else "it is not between the word and the label"

    def _named_as(self, like: Schema, columns: Sequence[int]) -> tuple[int, ...]:
        """Return this file's columns with the names of these `columns` of `like`, or none if it lacks any."""
        names, wanted = lowered(self._table), [name.lower() for name in map(like.name_of, columns)]
        return tuple(map(names.index, wanted)) if like.names and set(wanted) <= set(names) else ()

    def _names_answers(self, column: int) -> bool:
        names = self.layout.names
        return bool(names) and (names_gold(names[column]) or names_a_prediction(names[column]))

    def _is_empty(self, column: int) -> bool:
        values = self.sample.columns[column].values if self.sample else []
        return len(values) == 1 and values[0] in FILLERS

    def _holds_known_labels(self, column: int) -> bool:
        if self.sample is None:
            return False
        cells = self.sample.columns[column]
        return 2 * int(cells.counts()[[value in self.need.labels for value in cells.values]].sum()) > len(cells)
