"""Reads and writes CoNLL-U, the format of Universal Dependencies."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from tagkit.corpus.columns import Column, LazyColumns
from tagkit.corpus.names import are_induced
from tagkit.corpus.schema import Schema
from tagkit.corpus.scheme_detection import names_mark_spans
from tagkit.errors import DataError, UsageError, count, quote
from tagkit.formats import details, kernels
from tagkit.formats.base import LABEL, WORD, Block, Draft, Export, Format, Tagged, named_cells
from tagkit.formats.conllu_keys import KEYED_COLUMNS, pairs_in, split_name, values_of, with_values
from tagkit.formats.conllu_text import passages_in, spaces_after, with_text
from tagkit.formats.fitting import between_spaces, between_tabs
from tagkit.formats.layout import Chunk, Layout, LineRuns, Need
from tagkit.formats.losses import Losses
from tagkit.formats.notations import Parseme
from tagkit.formats.opening import Opening
from tagkit.formats.prediction import Prediction
from tagkit.formats.scanning import ScannedBlock, Scanner, whole_sentences
from tagkit.formats.splicing import column_text
from tagkit.runtime.arrays import owners_of
from tagkit.text.passages import Passage, Passages

NAMES = ("id", "form", "lemma", "upos", "xpos", "feats", "head", "deprel", "deps", "misc")
OWN_LABEL = "misc.Label"  # the place for labels that CoNLL-U has no column for
_OPEN_CLASSES = ("ADJ", "ADV", "INTJ", "NOUN", "PROPN", "VERB")
_CLOSED_CLASSES = ("ADP", "AUX", "CCONJ", "CONJ", "DET", "NUM", "PART", "PRON", "SCONJ")
_UPOS = frozenset((*_OPEN_CLASSES, *_CLOSED_CLASSES, "PUNCT", "SYM", "X", "_"))
_HEADER = re.compile(r"#\s*global\.columns\s*=(.*)")
_NOTATIONS = {"PARSEME:MWE": Parseme()}
_NO_ID = b"# sent_id = \0\n"  # stands for an id until it is known how many sentences come before
_OWN_ID = re.compile(rb"(?m)^(# sent_id = [^\0\n]+)$")
_ID = re.compile(r"[0-9]+([-.][0-9]+)?")


class Conllu(Format):
    name = "conllu"
    has_blank_lines = has_standard_columns = is_writable = holds_details = holds_layers = True
    needs_words = writes_text = True

    def recognise(self, opening: Opening) -> Layout | None:
        cells = opening.plain[0][1].strip().split("\t")
        # The head column tells it from other ten-column files that number their tokens.
        fits = len(cells) == len(NAMES) and _ID.fullmatch(cells[0]) and (cells[6] == "_" or cells[6].isdecimal())
        return self.layout(opening) if fits else None

    def names_in(self, opening: Opening) -> tuple[str, ...]:
        return NAMES

    def layout(self, opening: Opening) -> Layout:
        own = self.names_in(opening)
        need, seen = opening.need, _values_in(opening, own)
        label = _default_label(opening, seen, own)
        asked = [*opening.options.column_names, *(need.like.names if need.like else ()), label]
        predicted = _place_of_prediction(need, seen)
        names = _with_keys(own, [*asked, predicted] if predicted else asked)
        prediction = names.index(predicted) if predicted else None
        column = next((number for number, name in enumerate(names) if name.lower() == label.lower()), None)
        word = names.index("form")
        return Layout(self.name, "\t", len(names), names, word=word, label=column, prediction=prediction, features=())

    def chunks(self, pieces: LineRuns, layout: Layout, source: str) -> LineRuns:
        return whole_sentences(pieces, source)

    def parse(self, line: int, data: bytes, layout: Layout, schema: Schema, source: str) -> ScannedBlock:
        names = layout.names
        width = sum(split_name(name) is None for name in names)
        block = Scanner(
            width, True, names[0] == "id", partial(_misfit, width), b"" if names[0] == "id" else rb"# [^\t\n]*"
        ).scan(line, data, schema, source)
        cells = block.corpus.columns

        def column(number: int) -> Column:
            keyed = split_name(names[number])
            return values_of(cells[names.index(keyed[0])], keyed[1]) if keyed else cells[number]

        if width < len(names):
            block.corpus = replace(block.corpus, columns=LazyColumns(len(names), column))
        for number in schema.label:
            if notation := _NOTATIONS.get(names[number]):
                columns = list(block.corpus.columns)
                columns[number], spans = notation.read(columns[number], block.corpus, block.skipped)
                block.corpus = replace(block.corpus, columns=columns, spans={**block.corpus.spans, number: spans})
        return block

    def passages(self, block: Block) -> list[Passage] | None:
        assert isinstance(block, ScannedBlock)
        return passages_in(block)

    def excerpt(self, block: Block, sentence: int) -> Chunk:
        assert isinstance(block, ScannedBlock)
        return block.excerpt(sentence)

    def relabelled(self, block: Block, labels: Column | None, losses: Losses) -> bytes | None:
        schema = block.corpus.schema
        if labels is not None and schema.names[schema.label[0]] in _NOTATIONS:
            return None
        return _filled(block, {} if labels is None else {schema.names[schema.label[0]]: labels}, losses)

    def kept_columns(self, schema: Schema, carried: Sequence[int]) -> list[int]:
        standard = [column for column in schema.others if schema.name_of(column).lower() in NAMES[2:]]
        return [schema.word, *standard, *schema.label]

    def write(self, export: Export) -> bytes:
        corpus, schema = export.corpus, export.corpus.schema
        cells = {name.lower(): column for name, column in export.cells.items()}
        labels = {}
        if LABEL in cells:
            own = [schema.name_of(column) for column in schema.label]
            if all(name.lower() in NAMES[2:] or split_name(name) for name in own) and not schema.label_names:
                labels = {name: corpus.columns[column] for name, column in zip(own, schema.label, strict=True)}
            else:
                labels = {_place_for(cells[LABEL].values, taken=cells): cells[LABEL]}
            cells = {
                name: column
                for name, column in cells.items()
                if name.lower() not in map(str.lower, labels) or name in NAMES
            }
        export.losses.columns |= set(cells) - {WORD, LABEL, *NAMES}

        places = (np.arange(corpus.tokens) - corpus.starts[owners_of(corpus.starts)]).astype(np.int32)
        cells["id"] = Column(places, [str(place + 1) for place in range(places.max() + 1)])
        cells["form"] = cells.get(WORD, corpus.words)
        if export.passages:
            cells["form"] = cells["form"].mapped(lambda form: " ".join(form.split()))
        blank = Column.constant("_", corpus.tokens)
        columns = [_fitted(name, cells.get(name, blank), export.losses) for name in NAMES]
        sentences = Passages.of(export.passages).by_sentence(corpus.starts) if export.passages else None
        if sentences:
            labels["misc.SpaceAfter"] = spaces_after(sentences)
        for number, column in _edits(NAMES, columns, labels, export.losses).items():
            columns[number] = column
        rows = column_text(columns, corpus.starts, "\t")
        return with_text(rows, sentences, export.written["sentence"]) if sentences else rows

    def tagged(self, block: Block, prediction: Prediction, losses: Losses) -> Tagged:
        if block.corpus.schema.format != self.name:
            draft = self._draft(block, prediction, losses)
            if not (prediction.is_detailed and draft.corpus.tokens):
                return draft
            block = self._reparsed(draft, losses)
        assert isinstance(block, ScannedBlock)
        corpus, versions = block.corpus, []
        targets = [corpus.schema.names[column] for column in corpus.schema.label]
        if not targets or (prediction.marginals is not None and "misc" not in corpus.schema.names):
            raise UsageError(
                "this file has no column for what the model gives", "Write another format with --to.", corpus.name
            )
        for rank, added in enumerate(details.added_columns(prediction, corpus.starts)):
            labels = _by_target(targets, prediction, rank)
            labels |= {
                name: _NOTATIONS[name].written(prediction, corpus, rank) for name in targets if name in _NOTATIONS
            }
            shares = {
                f"misc.{name}": column for name, column in added.items() if name not in (LABEL, *prediction.further)
            }
            version = _filled(block, labels | shares, losses)
            versions.append(_OWN_ID.sub(rb"\1-rank%d" % (rank + 1), version) if rank else version)
        return details.ranked(versions, prediction, corpus.starts, corpus.lines - block.first_line, whole=True)

    def finished(self, part: bytes, written: Counter[str]) -> bytes:
        if b"\0" not in part:
            return part
        first, *rest = part.split(_NO_ID)
        numbered = (b"# sent_id = %d\n" % number + piece for number, piece in enumerate(rest, written["sentence"] + 1))
        written["sentence"] += len(rest)
        return b"".join([first, *numbered])

    def _draft(self, block: Block, prediction: Prediction, losses: Losses) -> Draft:
        """Convert another format's block, with the prediction's columns named for their places in CoNLL-U."""
        corpus = replace(block.corpus, schema=replace(block.corpus.schema, label=()))
        losses.items += block.skipped
        cells = named_cells(corpus, self.kept_columns(corpus.schema, ()), losses) if corpus.tokens else {}
        targets = prediction.columns or (_place_for(prediction.names, taken=[name.lower() for name in cells]),)
        labels = _by_target(targets, prediction, 0)
        cells = {name: column for name, column in cells.items() if name.lower() not in labels} | labels
        schema = Schema(len(cells), 0, tuple(range(len(cells) - len(labels), len(cells))), tuple(cells))
        return Draft(
            replace(corpus, columns=list(cells.values()), schema=schema, attributes=None), block.original_text()
        )

    def _reparsed(self, draft: Draft, losses: Losses) -> ScannedBlock:
        """Write a draft and parse it again, so that ranks and probabilities can be put in as for any CoNLL-U."""
        corpus, old = draft.corpus, draft.corpus.schema
        data = self.write(Export(corpus, named_cells(corpus, range(old.width), losses), losses, draft.passages))
        targets = [old.names[column] for column in old.label]
        names = _with_keys(NAMES, targets)
        schema = Schema(len(names), 1, tuple(map(names.index, targets)), names, self.name)
        unnumbered = re.sub(rb"(?m)^# sent_id = .*\n", _NO_ID, data)
        return self.parse(1, unnumbered, Layout(self.name, "\t", len(names), names), schema, corpus.name)


class ConlluPlus(Conllu):
    """Reads CoNLL-U Plus, whose first line names its columns, which may be any of CoNLL-U's and others."""

    name = "conllu-plus"
    is_writable = False

    def recognise_line(self, opening: Opening, text: str) -> Layout | None:
        return self.layout(opening) if _HEADER.match(text) and self.names_in(opening) != NAMES else None

    def recognise(self, opening: Opening) -> None:
        return None

    def names_in(self, opening: Opening) -> tuple[str, ...]:
        header = _HEADER.match(opening.first[1]) if opening.first else None
        written = header[1].split() if header else []
        names = tuple(name.lower() if name.lower() in NAMES else name for name in written)
        if "form" not in names or len({name.lower() for name in names}) < len(names) or any(map(split_name, names)):
            remedy = "Open it with a line such as '# global.columns = ID FORM UPOS', which has FORM and no name twice."
            raise DataError("its columns are not named as CoNLL-U Plus names them", remedy, f"{opening.source}:1")
        return names


def _by_target(targets: Sequence[str], prediction: Prediction, rank: int) -> dict[str, Column]:
    """Return the labels for each target. If there is one target, any further layers go to places of their own."""
    labels = dict(zip(targets, prediction.for_columns(targets, rank), strict=False))
    for name, own in prediction.further.items() if len(targets) == 1 and not prediction.is_narrowed else ():
        place = name.lower() if name.lower() in NAMES[2:6] else f"{OWN_LABEL}{len(labels) + 1}"
        labels.setdefault(place, own)
    return labels


def _with_keys(names: Sequence[str], asked: Sequence[str]) -> tuple[str, ...]:
    """Return the file's column names, and then one for each key that is asked for."""
    keys = {name.lower(): name for name in asked if (keyed := split_name(name)) and keyed[0] in names}
    return (*names, *keys.values())


def _values_in(opening: Opening, names: Sequence[str]) -> dict[str, set[str]]:
    """Return the values that each column and each key holds in the head of the file, leaving out empty ones."""
    seen = defaultdict[str, set[str]](set)
    for _, text in opening.plain:
        for name, cell in zip(names, text.strip().split("\t"), strict=False):
            if cell != "_":
                seen[name].add(cell)
            for key, value in pairs_in(cell).items() if name in KEYED_COLUMNS else ():
                seen[f"{name}.{key}"].add(value)
    return dict(seen)


def _place_of_prediction(need: Need, seen: dict[str, set[str]]) -> str | None:
    """Return the column or key where `tag` has put its labels, or None if they replaced the gold ones."""
    if need.wanted not in ("both", "predictions"):
        return None
    own = seen.get(OWN_LABEL)
    if own and (need.wanted == "both" or are_induced(own) or not need.labels.isdisjoint(own)):
        return OWN_LABEL
    return "xpos" if are_induced(seen.get("xpos", ())) else None


def _default_label(opening: Opening, seen: dict[str, set[str]], names: Sequence[str]) -> str:
    """Choose the label column.

    For a model, it is where labels like its own are or belong. Otherwise it is UPOS, unless only another place has
    labels.
    """
    known = opening.need.labels
    added = [name for name in names if name not in NAMES]
    if not known or (are_induced(known) and not opening.need.is_text):  # no gold labels are like induced ones
        return next((name for name in (*added, "upos", OWN_LABEL, "xpos") if name in seen), "upos")
    if known <= _UPOS:
        return "upos"
    places = ["upos", "xpos", "feats", "deprel", OWN_LABEL, *added]
    if not opening.need.is_text:  # a key of the user's own is scored against, but not written over unasked
        places += [name for name in seen if split_name(name)]
    holding = [name for name in places if 2 * len(seen.get(name, set()) & known) > len(seen.get(name, ()))]
    best = max(holding, key=lambda name: len(seen[name] & known), default=None)
    return best or _place_for(known, taken=seen)


def _place_for(labels: Collection[str], taken: Collection[str]) -> str:
    """Return the column or key where labels from another format may stand in valid CoNLL-U."""
    if "upos" not in taken and _UPOS.issuperset(labels):
        return "upos"
    return OWN_LABEL if "xpos" in taken or names_mark_spans(labels) else "xpos"


def _fitted(name: str, cells: Column, losses: Losses) -> Column:
    """Make cells fit a column or key. Of CoNLL-U's own columns, only FORM, LEMMA and MISC may hold spaces."""
    allows_spaces = name.lower().partition(".")[0] not in NAMES[3:9]
    return (between_tabs if allows_spaces else between_spaces)(cells, losses)


def _edits(names: Sequence[str], cells: Sequence[Column], new: dict[str, Column], losses: Losses) -> dict[int, Column]:
    """Return, by number, the columns that change when the `new` columns and keys are set."""
    lowered, edits = [name.lower() for name in names], dict[int, Column]()
    for name in sorted(new, key=lambda name: split_name(name) is not None):
        keyed = split_name(name)
        column = keyed[0] if keyed else name.lower()
        if column not in lowered:  # CoNLL-U Plus may lack any column
            losses.columns.add(name)
            continue
        number, values = lowered.index(column), _fitted(name, new[name], losses)
        if keyed:
            values = with_values(edits.get(number, cells[number]), keyed[1], values, column == "feats")
        edits[number] = values
    return edits


def _filled(block: Block, new: dict[str, Column], losses: Losses) -> bytes:
    assert isinstance(block, ScannedBlock)
    return block.spliced(_edits(block.corpus.schema.names, block.corpus.columns, new, losses))


def _misfit(width: int, text: str, found: int, where: str) -> DataError:
    if found == kernels.BAD_ID:
        remedy = "CoNLL-U rows open with an id such as 1, 1-2 or 2.1. For other files, pass --format columns."
        return DataError(f"this row has no token id: {quote(text)}", remedy, where)
    cause = f"expected {count(width, 'column')} but found {found}: {quote(text)}"
    return DataError(cause, "CoNLL-U has tabs between its columns, and _ for an empty one.", where)
