"""Builds the flags that say what to train from the options' declarations, for each command that trains."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tagkit.cli.options import FILE, Decorator, flag_for, option, together
from tagkit.formats.layout import ReadOptions
from tagkit.runtime.files import check_model_target, is_model
from tagkit.training.algorithms import ALGORITHMS, all_options, options_for
from tagkit.training.shared_options import BASIC, HMM, LEARNING, LINEAR, LONG_RUNS, NEURAL

if TYPE_CHECKING:
    from tagkit.training.options import Options


def _flags(*sections: str) -> Decorator:
    chosen = {name: declared for name, declared in all_options().items() if declared.section in sections}
    return together(*(flag_for(name, declared, declared.section) for name, declared in chosen.items()))


basic_options = together(
    option(
        "-a",
        "--algorithm",
        type=click.Choice(list(ALGORITHMS)),
        default="crf",
        metavar="NAME",
        help=f"One of {', '.join(ALGORITHMS)}. Default: crf.",
    ),
    option("--dev", type=FILE, metavar="FILE", help="Held-out data, to keep the best iteration and to calibrate."),
    _flags(BASIC),
)
learning_options = _flags(LEARNING, LINEAR, HMM, NEURAL)
long_run_options = _flags(LONG_RUNS)


def inputs_of(data: list[str | None], values: dict[str, Any]) -> list[str]:
    """Return the files that training reads, and that no output may replace."""
    template = values["template"]
    template = template if template and Path(template).exists() and not is_model(template) else None  # else bundled
    lists = values.get("names") or ()
    return [name for name in (*data, template, values.get("dictionary"), values["vectors"], *lists) if name]


def check_outputs(model: str | None, data: list[str | None], values: dict[str, Any]) -> None:
    inputs = inputs_of(data, values)
    if model:
        check_model_target(model, inputs)
    if values.get("checkpoint"):
        check_model_target(values["checkpoint"], [*inputs, *filter(None, [model, values["init"]])])


def options_from(values: dict[str, Any], reading: ReadOptions, has_dev: bool) -> "Options":
    from tagkit.api import load
    from tagkit.reading.dictionary import read_dictionary

    given = {name: declared.from_flag(values[name]) for name, declared in all_options().items() if name in values}
    if given["init"]:
        given["init"] = load(given["init"])
    if given["dictionary"]:
        given["dictionary"] = read_dictionary(given["dictionary"], reading.encoding)
    options: Options = options_for(values["algorithm"], given, has_dev)
    return options
