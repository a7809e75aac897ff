from pathlib import Path
from typing import Any

import click

from tagkit.cli.console import print_json, printable, table
from tagkit.cli.options import Command, json_option, model_argument, top_option
from tagkit.runtime.memory import readable

MATRIX_STATES = 12  # with more, the strongest and weakest transitions are listed instead
LISTED_TRANSITIONS = 10
CURVE_POINTS = 12


@click.command("inspect", cls=Command)
@model_argument
@top_option("Features to list for each label.")
@click.option("--show-template", "template_only", is_flag=True, help="Print only the model's template.")
@json_option
def command(model: str, top: int, template_only: bool, as_json: bool) -> None:
    """Show a model's settings, transitions, strongest features and training curve.

    \b
      tagkit inspect model
      tagkit inspect model --show-template > mine.template
    """
    from tagkit.api import load
    from tagkit.tagging.inspection import describe

    about = describe(load(model), top)
    about["bytes"] = Path(model).stat().st_size
    if template_only:
        if about["template"] is None:
            raise click.UsageError("only a linear model has a template")
        click.echo("\n".join(map(printable, about["template"].expandtabs().splitlines())))
    elif as_json:
        print_json(about)
    else:
        sections = {printable(model): _settings(about), **_learned(about), "Training curve": _curve(about["curve"])}
        for name, layer in about.get("layers", {}).items():
            own = {"settings": _settings(layer), **_learned(layer)}
            sections |= {f"Layer {printable(name)}: {title.lower()}": body for title, body in own.items()}
        click.echo("\n\n".join(f"{click.style(title, bold=True)}\n{body}" for title, body in sections.items() if body))


def _learned(about: dict[str, Any]) -> dict[str, str]:
    transitions = _transitions(about["transitions"])
    if about["kind"] != "hmm":
        return {"Transitions": transitions, "Strongest features": _strongest(about["strongest"])}
    if "commonest" in about:
        rows = ((state, " ".join(words)) for state, words in about["commonest"].items())
        return {"Commonest words": table(rows, left=2), "Transitions (log probabilities)": transitions}
    words = _strongest(about["strongest"])
    return {"Transitions (log probabilities)": transitions, "Likeliest words (log probabilities)": words}


def _settings(about: dict[str, Any]) -> str:
    labels = f"{len(about['labels']):,}" + (f", spans in {about['scheme'].upper()}" if about["scheme"] else "")
    if about["states"] != about["labels"]:
        labels += f"; learned as {len(about['states']):,} states, which mark a token's place in a longer span"
    rows = {
        "file size": readable(about["bytes"]) if "bytes" in about else None,
        "reads columns": ", ".join(about["reads"]) or None,
        "predicts column": about["predicts"],
        "labels": labels,
        "words seen": about["words"] if "bytes" in about else None,  # only the first layer lists them
    }
    rows |= {name.replace("_", " "): value for name, value in about["training"].items()}
    shown = [(name, f"{value:,.6g}" if isinstance(value, float) else value) for name, value in rows.items()]
    return table((row for row in shown if row[1] is not None), left=2)


def _transitions(weights: dict[str, dict[str, float]]) -> str:
    cells = [(before, after, weight) for before, row in weights.items() for after, weight in row.items()]
    if not any(weight for _, _, weight in cells):
        return ""
    if len(weights) <= MATRIX_STATES + 1:
        targets = [*list(weights)[:-1], "<end>"]
        rows = ([before, *(row.get(after, ".") for after in targets)] for before, row in weights.items())
        return table(rows, ["from \\ to", *targets])
    cells.sort(key=lambda cell: -cell[2])
    listed = [*cells[:LISTED_TRANSITIONS], ("...", "", ""), *cells[LISTED_TRANSITIONS:][-LISTED_TRANSITIONS:]]
    return table(listed, ["from", "to", "weight"], left=2)


def _strongest(features: dict[str, list[tuple[str, float]]]) -> str:
    rows = [
        ("" if rank else state, name, weight)
        for state, listed in features.items()
        for rank, (name, weight) in enumerate(listed)
    ]
    return table(rows, left=2)


def _curve(curve: object) -> str:
    """Lay out the training curve. The model's record is only for show, so a malformed curve gives an empty string."""
    if not (curve and isinstance(curve, list) and all(isinstance(point, list) and point for point in curve)):
        return ""
    steps = sorted({round(len(curve) ** (step / CURVE_POINTS)) for step in range(CURVE_POINTS + 1)})
    width = min(2, *map(len, curve))
    return table(
        ([step, *curve[step - 1][:width]] for step in steps), ["iteration", "objective", "dev"][: width + 1], 0
    )
