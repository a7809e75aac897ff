"""Lays out the result of `eval` for reading."""

from typing import Any

from tagkit.cli.console import table
from tagkit.errors import count

MATRIX_LABELS = 20  # with more, the commonest confusions are listed instead
LISTED_LABELS = 1000  # with more, as lemmas have, only the means are given
LISTED_CONFUSIONS = 30
_FIELDS = ("precision", "recall", "f1", "gold", "predicted", "correct")
_TITLES = ("precision", "recall", "F1", "gold", "predicted", "correct")
_SHARED_TASK = {"UFeats": "ufeats", "AllTags": "all_tags"}


def render(result: dict[str, Any]) -> str:
    size = f"{count(result['tokens'], 'token')} in {count(result['sentences'], 'sentence')}"
    if induced := result.get("induced"):
        names = ("many-to-one accuracy", "V-measure", "homogeneity", "completeness")
        parts = [table(zip(names, induced.values(), strict=True)), size]
    else:
        parts = [_scores(result), "\n".join([f"accuracy {result['accuracy']:.2f} on {size}", *_notes(result)])]
    if aligned := result.get("alignment"):
        rows = ([name, *(score[field] for field in _FIELDS)] for name, score in aligned.items())
        parts.append(table(rows, ["aligned by characters", *_TITLES]))
    if "layers" in result:
        parts.append(_layers(result))
    if "curve" in result:
        parts.append(_curve(result["curve"], result["folds"]["measure"]))
    if "confusion" in result:
        parts.append(_confusion(result["confusion"]))
    return "\n\n".join(parts)


def _scores(result: dict[str, Any]) -> str:
    spans = result["spans"]
    scores = spans["types"] if spans else result["labels"]
    rows = [[name, *(score[field] for field in _FIELDS)] for name, score in scores.items() if name]
    rows = rows if spans or len(rows) <= LISTED_LABELS else []
    if spans:
        rows.append(["all spans", *(spans[field] for field in _FIELDS)])
    else:
        rows += [[f"{mean} mean", "", "", result[f"{mean}_f1"], "", "", ""] for mean in ("macro", "weighted")]
    header = ["type" if spans else "label", *_TITLES]
    if folds := result.get("folds"):
        spreads = folds["types" if spans else "labels"]
        named = len(rows) - (1 if spans else 2)
        deviations = [spreads.get(row[0], {}).get("deviation") for row in rows[:named]]
        deviations += [folds["deviation"]] if spans else ["", ""]
        rows = [[*row, _or_dash(deviation)] for row, deviation in zip(rows, deviations, strict=True)]
        header.append("F1 deviation")
    return table(rows, header)


def _or_dash(figure: float | None) -> object:
    return "-" if figure is None else figure


def _figure(score: float | None) -> str:
    return "-" if score is None else f"{score:.2f}"


def _curve(points: list[dict[str, Any]], measure: str) -> str:
    rows = [[f"{each['share']:.0%}", each["sentences"], each["score"], _or_dash(each["deviation"])] for each in points]
    gain = points[-1]["score"] - points[-2]["score"]
    verdict = f"the last doubling of the data changed {measure} by {gain:+.2f}"
    return table(rows, ["trained on", "sentences", measure, "deviation"]) + "\n" + verdict


def _layers(result: dict[str, Any]) -> str:
    shared_task = result.get("conll2018", {})
    rows = {**result["layers"], "all tags": result["all_tags"]}
    rows |= {f"CoNLL 2018's {name}": shared_task[key] for name, key in _SHARED_TASK.items() if shared_task}
    titles = {"accuracy": "accuracy", "f1": "F1 over words", "spans": "span F1"}
    shown = [key for key in titles if any(row.get(key) is not None for row in rows.values())]

    def cell(row: dict[str, Any], key: str) -> object:
        value = row.get(key)
        return value["f1"] if isinstance(value, dict) else "" if value is None else value

    return table(
        ([name, *(cell(row, key) for key in shown)] for name, row in rows.items()),
        ["layer", *map(titles.__getitem__, shown)],
    )


def _notes(result: dict[str, Any]) -> list[str]:
    notes, spans = [], result["spans"]
    if folds := result.get("folds"):
        scores = " ".join(map(_figure, folds["scores"]))
        notes.append(
            f"{folds['measure']} in {folds['count']} folds: {scores} (deviation {_figure(folds['deviation'])})"
        )
    if words := result.get("words"):
        notes += [
            f"  {part['accuracy']:.2f} on {count(part['tokens'], name + ' word')}"
            for name, part in words.items()
            if part["tokens"]
        ]
    if spans:
        notes.append("span errors: " + ", ".join(f"{number:,} {kind}" for kind, number in spans["errors"].items()))
        if inner := spans.get("inner"):
            notes.append(f"recall {inner['recall']:.2f} on {count(inner['gold'], 'inner span')}")
        if any((broken := spans["ill_formed"]).values()):
            treatment = "not counted" if spans["strict"] else "counted, as conlleval does (see --strict)"
            found = f"{broken['gold']:,} gold and {broken['predicted']:,} predicted spans"
            notes.append(f"ill-formed in {spans['scheme'].upper()}: {found}, {treatment}")
    if (trust := result.get("calibration")) and trust["bins"]:
        notes.append(f"the probabilities of {trust['of']} are off by {trust['error']:.3f} (expected calibration error)")
    measure = "F1" if spans else "accuracy"
    if "interval" in result:
        notes.append("95% interval of {}: {:.2f} to {:.2f}".format(measure, *result["interval"]))
    if test := result.get("against"):
        low, high = test["interval"]
        notes.append(
            f"against the other system's {measure} of {test['other']:.2f}: {test['difference']:+.2f} "
            f"(95% interval {low:+.2f} to {high:+.2f}), p = {test['p']:.4f}"
        )
    return notes


def _confusion(counts: dict[str, dict[str, int]]) -> str:
    names = sorted({*counts, *(name for row in counts.values() for name in row)})
    if len(names) <= MATRIX_LABELS:
        return table(
            ([gold, *(row.get(name, ".") for name in names)] for gold, row in counts.items()),
            ["gold \\ predicted", *names],
        )
    wrong = [(gold, name, number) for gold, row in counts.items() for name, number in row.items() if name != gold]
    return table(
        sorted(wrong, key=lambda entry: -entry[2])[:LISTED_CONFUSIONS], ["gold", "predicted", "tokens"], left=2
    )
