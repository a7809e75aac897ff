"""Label Studio's JSON and JSON-MIN exports. A model's spans go into a task's predictions."""

from collections import Counter
from typing import Any, ClassVar

from tagkit.corpus.formats.opening import Opening
from tagkit.corpus.formats.records import Record, move_field
from tagkit.corpus.formats.spans.documents import UNANNOTATED, Document, in_unit
from tagkit.corpus.formats.spans.exports import JsonExport, Keys, MalformedError, field, mark_of, objects
from tagkit.corpus.formats.spans.json_items import ARRAY, Item
from tagkit.corpus.losses import Losses
from tagkit.corpus.text.passages import Passage
from tagkit.corpus.text.units import Mark

_ABOUT_ANNOTATION = ("id", "annotator", "annotation_id", "created_at", "updated_at", "lead_time", "agreement")
_ADDRESSES = ("http://", "https://", "s3://", "gs://", "azure-blob://", "/data/")


class LabelStudio(JsonExport):
    name = "label-studio"
    is_writable = writes_text = True
    usual_frame = ARRAY
    usual_keys: ClassVar[Keys] = {"text": "text", "spans": "label", "to_name": "text", "flat": False}

    def keys_in(self, values: list[Any], opening: Opening, sure: bool) -> Keys | None:
        tasks, options = objects(values), opening.options
        if not tasks:
            return None
        flat_controls = Counter(key for task in tasks for key, value in task.items() if _is_flat_spans(value))
        flat = bool(flat_controls) or "annotation_id" in tasks[0]
        if not (flat or isinstance(tasks[0].get("data"), dict)):
            return None
        regions = [region for task in tasks for each in _all_results(task) for region in _regions(each)]
        controls = flat_controls or Counter(str(region.get("from_name", "label")) for region in regions)
        control = (
            str(options.label)
            if str(options.label) in controls
            else max(controls, key=controls.__getitem__, default="label")
        )
        own = [region for region in regions if region.get("from_name") == control]
        text = _text_key(
            tasks[0] if flat else tasks[0]["data"], [str(options.word), *(str(each.get("to_name")) for each in own[:1])]
        )
        if text is None:
            return None
        return {
            "text": text,
            "spans": control,
            "to_name": own[0].get("to_name", "text") if own else "text",
            "flat": flat,
            "labelled": flat or any(_annotations(task) for task in tasks),
            "has_sides": any(task.get("predictions") for task in tasks),
        }

    def usable(self, items: list[Item], keys: Keys) -> list[Item]:
        """JSON-MIN has an item for each annotation, and the newest is taken."""
        if not keys["flat"]:
            return items
        newest: dict[object, Item] = {}
        for number, item in enumerate(items):
            task = item.value if isinstance(item.value, dict) else {}
            key = (str(task["id"]), str(task.get(keys["text"]))) if "id" in task else number
            if key not in newest or _age(task) >= _age(newest[key].value):
                newest[key] = item
        return list(newest.values())

    def read_item(self, value: Any, keys: Keys, document: Document) -> str | None:
        document.text = field(value if keys["flat"] else field(value, "data", dict), keys["text"], str)
        if document.text.startswith(_ADDRESSES) and len(document.text.split()) == 1 and document.text.endswith(".txt"):
            raise MalformedError("the task has only the address of its text, which must be put there in its place")
        annotations = _annotations(value)
        if keys["flat"]:
            document.marks = list(map(mark_of, field(value, keys["spans"], list, [])))
        elif annotations:
            chosen = max(annotations, key=lambda each: (each.get("ground_truth") is True, _age(each)))
            document.marks = _marks(chosen, keys["spans"])
        if keys["wanted"] in ("both", "predictions") and keys["has_sides"]:
            latest = objects(field(value, "predictions", list, []))[-1:]
            document.predicted = _marks(latest[0], keys["spans"]) if latest else []
            if keys["wanted"] == "predictions":
                document.marks, document.predicted = document.predicted, []
        return None if keys["flat"] or annotations or not keys["labelled"] else UNANNOTATED

    def new_item(self, text: str) -> Any:
        return {"data": {"text": text}}

    def with_marks(self, document: Document, passage: Passage, marks: list[Mark], keys: Keys, losses: Losses) -> Any:
        task = dict(document.original)
        if keys["flat"] and "data" not in task:  # an import needs it beside the predictions
            task["data"] = {key: value for key, value in task.items() if key not in (*_ABOUT_ANNOTATION, keys["spans"])}
        result = [
            {
                "id": f"tagkit-{number}",
                "from_name": keys["spans"],
                "to_name": keys["to_name"],
                "type": "labels",
                "value": {"start": mark.start, "end": mark.end, "text": mark.quoted, "labels": [mark.type]},
            }
            for number, mark in enumerate(in_unit(passage.text, marks, document.unit or keys["unit"]))
        ]
        earlier = task.get("predictions")
        if not isinstance(earlier, list) or objects(earlier) != earlier:  # an export may list only their ids
            move_field(task, "predictions", "input_predictions", [], losses)
        task["predictions"] = [*task["predictions"], {"model_version": "tagkit", "result": result}]
        return task


def _text_key(data: Record, preferred: list[str]) -> str | None:
    strings = {key: value for key, value in data.items() if isinstance(value, str) and key not in _ABOUT_ANNOTATION}
    return next((key for key in (*preferred, "text") if key in strings), None) or max(
        strings, key=lambda key: len(strings[key]), default=None
    )


def _annotations(task: Record) -> list[Record]:
    listed = task.get("annotations") or task.get("completions")
    found = objects(listed) if isinstance(listed, list) else []
    return [each for each in found if not (each.get("was_cancelled") or each.get("skipped"))]


def _all_results(task: Record) -> list[Record]:
    predictions = task.get("predictions")
    return _annotations(task) or (objects(predictions) if isinstance(predictions, list) else [])


def _regions(annotation: Record) -> list[Record]:
    """Those of its results that are labelled spans."""
    result = annotation.get("result")
    regions = [each for each in objects(result) if each.get("type") == "labels"] if isinstance(result, list) else []
    return [each for each in regions if not isinstance(each.get("value"), dict) or each["value"].get("labels")]


def _marks(annotation: Record, control: str) -> list[Mark]:
    values = [field(each, "value", dict) for each in _regions(annotation) if each.get("from_name", "label") == control]
    return [mark_of(value | {"labels": label}) for value in values for label in field(value, "labels", list)]


def _is_flat_spans(value: Any) -> bool:
    return isinstance(value, list) and any({"start", "end", "labels"} <= each.keys() for each in objects(value[:1]))


def _age(annotation: Record) -> tuple[str, str]:
    return str(annotation.get("updated_at") or annotation.get("created_at") or ""), str(
        annotation.get("annotation_id", "")
    ).zfill(20)
