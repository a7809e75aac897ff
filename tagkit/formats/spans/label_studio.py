"""Reads and writes Label Studio's JSON, JSON-MIN and CSV exports."""

import re
from collections import Counter
from contextlib import suppress
from typing import Any, ClassVar

from tagkit.corpus.marking import longest_first
from tagkit.errors import DataError, UsageError, choose_from, quote
from tagkit.formats.losses import Losses
from tagkit.formats.opening import Opening
from tagkit.formats.records import Record, move_field
from tagkit.formats.spans.documents import UNANNOTATED, UNREAD_CONTROL, Document, in_unit
from tagkit.formats.spans.exports import JsonExport, KeyNames
from tagkit.formats.spans.item_fields import as_part, field, objects
from tagkit.formats.spans.json_items import ARRAY, Item
from tagkit.formats.spans.label_studio_texts import flattened, in_lower_case
from tagkit.formats.spans.shapes import MalformedError, holds_spans, marks_of
from tagkit.text.passages import Passage
from tagkit.text.units import Mark

_ABOUT_ANNOTATION = ("id", "annotator", "annotation_id", "created_at", "updated_at", "lead_time", "agreement")
_ADDRESS = re.compile(r"([a-z][a-z0-9+-]*://|/data/|www\.)\S*\s*")
PATH_JOINER = "/"  # between the levels of a taxonomy

Spans = dict[str, list[Mark]]  # one annotation's spans, by the name of their control


class LabelStudio(JsonExport):
    """Reads Label Studio's tasks, and writes a model's spans into their predictions."""

    name = "label-studio"
    is_writable = writes_text = holds_scores = True
    usual_frame = ARRAY
    usual_keys: ClassVar[KeyNames] = {
        "text": "text",
        "controls": ["label"],
        "owners": {},
        "kinds": {},
        "to_name": "text",
        "flat": False,
    }

    def respelled(self, item: Item) -> Item:
        return Item(item.line, in_lower_case(item.value))

    def keys_in(self, values: list[Any], opening: Opening, sure: bool) -> KeyNames | None:
        tasks = list(map(flattened, objects(values)))
        if not tasks:
            return None
        has_flat_spans = any(_is_flat_spans(value) for task in tasks for value in task.values())
        flat = has_flat_spans or "annotation_id" in tasks[0]
        if not (flat or isinstance(tasks[0].get("data"), dict)):
            return None
        if not (flat or sure) and _has_other_spans(tasks, within_data=not opening.need.is_text):
            return None
        sample = _sample(tasks, flat)
        regions = [region for task in tasks for each in _all_results(task) for region in _regions(each)]
        targets = {_control_of(region): str(region.get("to_name", "text")) for region in reversed(regions)}
        sizes = Counter(name for _, spans in sample for name, marks in spans.items() for _ in marks)
        names = [name for name, _ in sizes.most_common()] or _trained_names(opening)[1].split("+")
        asked = _asked_controls(names, opening) if sizes else []
        controls = asked or _earlier_controls(names, opening)
        first = (controls or names)[0]
        text = _text_key(tasks[0] if flat else tasks[0]["data"], sample, first, targets.get(first, "text"), opening)
        if text is None:
            return None
        controls = controls or _compatible_controls(names, sample, text, targets)
        has_ids = any(map(_has_annotation_id, tasks))
        return {
            "text": text,
            "spans": "+".join(controls),
            "controls": controls,
            "is_chosen": bool(asked),
            "owners": {mark.type: name for name in controls[::-1] for _, each in sample for mark in each.get(name, ())},
            "to_name": targets.get(first, "text"),
            "kinds": {_control_of(region): region["type"] for region in regions},
            "flat": flat,
            "has_ids": has_ids,
            "labelled": (has_flat_spans or has_ids) if flat else any(_annotations(task) for task in tasks),
            "has_sides": any(task.get("predictions") for task in tasks),
        }

    def usable(self, items: list[Item], keys: KeyNames) -> list[Item]:
        """Keep only the newest item for each task, since JSON-MIN has an item for each annotation."""
        if not keys["flat"]:
            return items
        newest: dict[object, Item] = {}
        for number, item in enumerate(items):
            task = item.value if isinstance(item.value, dict) else {}
            key = (str(task["id"]), str(task.get(keys["text"]))) if "id" in task else number
            if key not in newest or _recency(task) >= _recency(newest[key].value):
                newest[key] = item
        return list(newest.values())

    def read_item(self, value: Any, keys: KeyNames, document: Document) -> str | None:
        value, document.may_be_unreached = flattened(value), keys["flat"] and not keys["has_ids"]
        document.text = field(value if keys["flat"] else field(value, "data", dict), keys["text"], str)
        if _ADDRESS.fullmatch(document.text) and document.text.endswith(".txt"):
            raise MalformedError("the task has only the address of its text, which must be put there in its place")
        spans = _gold_spans(value, keys)
        if keys["wanted"] in ("both", "predictions") and keys["has_sides"]:
            latest = objects(field(value, "predictions", list, []))[-1:]
            document.predicted = _marks(_spans(latest[0]), keys) if latest else []
        if keys["wanted"] == "predictions" and keys["has_sides"]:
            document.marks, document.predicted = document.predicted, []
        elif spans:
            document.marks = _marks(spans, keys)
            document.skipped = _unread(spans, keys)
        return UNANNOTATED if spans is None and keys["labelled"] else None

    def new_item(self, fields: dict[str, Any]) -> Any:
        return {"data": fields}

    def with_marks(
        self, document: Document, passage: Passage, marks: list[Mark], keys: KeyNames, losses: Losses
    ) -> Any:
        task = dict(document.original)
        if flattened(task) is not task:
            remedy = "Write another format, as with --to jsonl."
            raise UsageError("spans cannot be written into Label Studio's HTML or paragraphs", remedy, document.source)
        if keys["flat"] and "data" not in task:  # an import needs it beside the predictions
            answers = (*_ABOUT_ANNOTATION, *keys["controls"])
            task["data"] = {key: value for key, value in task.items() if not (key in answers or _is_flat_spans(value))}
        counted = in_unit(passage.text, marks, document.unit or keys["unit"])
        result = [_region_of(mark, number, keys) for number, mark in enumerate(counted)]
        earlier = task.get("predictions")
        if not isinstance(earlier, list) or objects(earlier) != earlier:  # an export may list only their ids
            move_field(task, "predictions", "input_predictions", [], losses)
        task["predictions"] = [*task["predictions"], {"model_version": "tagkit", "result": result}]
        return task

    def with_score(self, item: Any, score: float | None) -> Any:
        if score is not None:
            item["predictions"][-1]["score"] = score
        return item

    def part_of(self, value: Any, keys: KeyNames, text: str, start: int) -> Any:
        if keys["flat"]:
            answers = (*_ABOUT_ANNOTATION[1:], *keys["controls"])
            kept = {key: inner for key, inner in value.items() if not (key in answers or _is_flat_spans(inner))}
            return as_part(kept, start) | {keys["text"]: text}
        origin = as_part({"id": value["id"]} if "id" in value else {}, start)
        return {"data": value["data"] | origin | {keys["text"]: text}} | {"meta": value.get("meta") or {}}


def _region_of(mark: Mark, number: int, keys: KeyNames) -> Record:
    """Return a predicted span as a result of the control that has its type."""
    control = keys["owners"].get(mark.type, keys["controls"][0])
    kind = keys["kinds"].get(control, "labels")
    labels = [mark.type.split(PATH_JOINER)] if kind == "taxonomy" else [mark.type]
    value = {"start": mark.start, "end": mark.end, "text": mark.quoted, kind: labels}
    region = {"id": f"tagkit-{number}", "from_name": control, "to_name": keys["to_name"], "type": kind, "value": value}
    return region if mark.score is None else region | {"score": mark.score}


def _sample(tasks: list[Record], flat: bool) -> list[tuple[Record, Spans]]:
    """Return each annotation's spans with its task's data. A faulty one is skipped, and reported when it is read."""
    sample = list[tuple[Record, Spans]]()
    for task in tasks:
        with suppress(MalformedError):
            if flat:
                sample.append((task, _flat_spans(task)))
            else:
                sample += [(field(task, "data", dict), _spans(each)) for each in _all_results(task) or [{}]]
    return sample


def _has_other_spans(tasks: list[Record], within_data: bool) -> bool:
    """Return whether records that have `data` are not Label Studio's: they have spans, but none in its results."""
    if any(isinstance(each.get("result"), list) for task in tasks for each in _all_results(task)):
        return False
    groups = objects([*tasks, *(task.get("data") for task in tasks if within_data)])
    return any(holds_spans(value) for group in groups for value in group.values())


def _asked_controls(names: list[str], opening: Opening) -> list[str]:
    """Return the controls that --label names. A number names none: it counts columns, as in any format."""
    asked, spelled = str(opening.options.label), {name.lower(): name for name in names}
    if opening.options.label is None or (asked not in names and asked.removeprefix("-").isdecimal()):
        return []
    parts = [asked] if asked.lower() in spelled else asked.split("+")
    for part in parts:
        if part.lower() not in spelled:
            raise DataError(f"--label {part}: no control has that name", choose_from(part, names), opening.source)
    return [part if part in names else spelled[part.lower()] for part in parts]


def _earlier_controls(names: list[str], opening: Opening) -> list[str]:
    """Return the controls that the model was trained on, or that were read from the gold file."""
    like = opening.need.like
    if not (like and like.format == LabelStudio.name and like.label):
        return []
    return [name for name in like.name_of(like.label[0]).split("+") if name in names]


def _trained_names(opening: Opening) -> tuple[str, str]:
    """Return the text's field and the controls in the project that the model was trained on, or else the usual ones."""
    like = opening.need.like
    if like and like.format == LabelStudio.name and like.label:
        return like.name_of(like.word), like.name_of(like.label[0])
    return "text", "label"


def _compatible_controls(
    names: list[str], sample: list[tuple[Record, Spans]], text: str, targets: dict[str, str]
) -> list[str]:
    """Return the first control, and the others on the same text whose spans fit between those already taken."""

    def held(marks: list[Mark]) -> int:
        return sum(longest_first(marks))

    def fits(name: str, data: Record, spans: Spans) -> bool:
        own, others = spans.get(name, []), [mark for other in taken for mark in spans.get(other, ())]
        is_in_text = all((mark.quoted or "").partition("\\n")[0] in str(data.get(text)) for mark in own)
        return is_in_text and held(own + others) == held(own) + held(others)

    taken = names[:1]
    for name in names[1:]:
        if targets.get(name) == targets.get(names[0]) and all(fits(name, *each) for each in sample):
            taken.append(name)
    return taken


def _text_key(
    data: Record, sample: list[tuple[Record, Spans]], control: str, target: str, opening: Opening
) -> str | None:
    """Return the key of the text that the spans quote; failing that, the likeliest key by name and length."""

    def rank(key: str) -> tuple[int, ...]:
        texts = [(each[key], spans.get(control, [])) for each, spans in sample if isinstance(each.get(key), str)]
        quotes = sum(text[mark.start : mark.end] == mark.quoted for text, marks in texts for mark in marks)
        size = sum(len(text) for text, _ in texts if not _ADDRESS.fullmatch(text))
        return key == str(opening.options.word), quotes, key == target, key == trained, key == "text", size

    trained, _ = _trained_names(opening)
    strings = [key for key, value in data.items() if isinstance(value, str) and key not in _ABOUT_ANNOTATION]
    return max(strings, key=rank, default=None)


def _gold_spans(task: Record, keys: KeyNames) -> Spans | None:
    """Return the spans of the task's ground-truth or newest annotation, or None if nobody has annotated it."""
    if keys["flat"]:
        spans = _flat_spans(task) | {name: _marks_of_all(field(task, name, list, [])) for name in keys["controls"]}
        would_have_id = keys["has_ids"] or "annotation_id" in task
        return spans if any(spans.values()) or _has_annotation_id(task) or not would_have_id else None
    chosen = max(_annotations(task), key=lambda each: (each.get("ground_truth") is True, _recency(each)), default=None)
    return None if chosen is None else _spans(chosen)


def _has_annotation_id(task: Record) -> bool:
    return task.get("annotation_id") not in (None, "")


def _annotations(task: Record) -> list[Record]:
    listed = task.get("annotations") or task.get("completions")
    found = objects(listed) if isinstance(listed, list) else []
    return [each for each in found if not (each.get("was_cancelled") or each.get("skipped"))]


def _all_results(task: Record) -> list[Record]:
    """Return the task's annotations, or its predictions if it has none."""
    predictions = task.get("predictions")
    return _annotations(task) or (objects(predictions) if isinstance(predictions, list) else [])


def _regions(annotation: Record) -> list[Record]:
    """Return those of an annotation's results that are labelled spans."""
    result = annotation.get("result")
    regions = [each for each in objects(result) if _marks_text(each)] if isinstance(result, list) else []
    return [each for each in regions if not isinstance(each.get("value"), dict) or each["value"].get(each["type"])]


def _marks_text(region: Record) -> bool:
    """Return whether a result is a span of a control that gives labels, and not a choice about a span or the task."""
    kind, value = str(region.get("type")), region.get("value")
    gives_labels = kind.endswith("labels") or kind == "taxonomy"
    return kind == "labels" or (gives_labels and isinstance(value, dict) and "start" in value)


def _control_of(region: Record) -> str:
    return str(region.get("from_name", "label"))


def _spans(annotation: Record) -> Spans:
    spans = Spans()
    for region in _regions(annotation):
        value = field(region, "value", dict)
        paths = field(value, region["type"], list)
        labels = [PATH_JOINER.join(map(str, path)) if isinstance(path, list) else path for path in paths]
        spans.setdefault(_control_of(region), []).extend(marks_of(value | {"labels": labels}))
    return spans


def _flat_spans(task: Record) -> Spans:
    return {key: _marks_of_all(value) for key, value in task.items() if _is_flat_spans(value)}


def _marks_of_all(spans: list[Any]) -> list[Mark]:
    return [mark for span in spans for mark in marks_of(span)]


def _marks(spans: Spans, keys: KeyNames) -> list[Mark]:
    return [mark for name in keys["controls"] for mark in spans.get(name, ())]


def _unread(spans: Spans, keys: KeyNames) -> Counter[str]:
    """Count the spans of the controls that are not read. They call for no warning if the user chose the controls."""
    unread = Counter[str]()
    for name, marks in spans.items():
        if name not in keys["controls"]:
            unread["other annotation" if keys["is_chosen"] else quote(name) + UNREAD_CONTROL] += len(marks)
    return unread


def _is_flat_spans(value: Any) -> bool:
    return isinstance(value, list) and any({"start", "end", "labels"} <= each.keys() for each in objects(value[:1]))


def _recency(annotation: Record) -> tuple[str, str]:
    """Return a sort key under which newer annotations are greater."""
    time = annotation.get("updated_at") or annotation.get("created_at") or ""
    return str(time), str(annotation.get("annotation_id", "")).zfill(20)
