"""Describes what programs can rely on: python -m tests.interface > tests/released/interface-VERSION.json"""

import inspect
import json
import tempfile
from importlib import import_module
from pathlib import Path

import click
from click.testing import CliRunner

import tagkit
from tagkit.cli.main import main

SAMPLE = Path(__file__).parents[1] / "corpora" / "sample"
STAND_INS = ("pycrfsuite", "sklearn_crfsuite", "CRFPP")
MODULES = ("tagkit", "tagkit.decoding", "tagkit.sklearn", *(f"tagkit.compat.{name}" for name in STAND_INS))
MEMBERS = {
    "tagkit.compat.pycrfsuite.Trainer": "__init__ append clear select params get get_params set set_params help train",
    "tagkit.compat.pycrfsuite.Tagger": "open open_inmemory close labels set tag probability marginal info dump",
    "tagkit.compat.CRFPP.Tagger": "__init__ add parse clear next size xsize ysize x y y2 yname prob Z alpha beta",
    "Tagger": "tag tag_all tag_text tag_texts annotate annotate_all layers nbest marginals spans score save labels "
    "training",
    "Corpus": "__len__ __iter__ tokens",
    "Report": "tokens sentences accuracy macro_f1 weighted_f1 scheme to_dict spans types labels",
    "Decoding": "__init__",
    "CRF": "__init__ fit predict predict_single predict_marginals predict_marginals_single score classes_ size_ "
    "tagger_ attributes_ num_attributes_ state_features_ transition_features_ training_log_",
}
REPORTS = (
    "train --json -m {folder}/crf --dev {test} --iterations 3 --seed 1 --min-count 1 {train}",
    "train --json -m {folder}/hmm -a hmm --label 1 {train}",
    "train --json -m {folder}/ssvm -a ssvm --iterations 1 --no-boundaries --pairs all {test}",
    "train --json -m {folder}/gibbs -a gibbs --states 2 --iterations 1 {test}",
    "eval --json -m {folder}/crf --bootstrap --confusion --induced {test}",
    "eval --json {test} {test} --against {test}",
    "tag -m {folder}/crf --to jsonl --nbest 2 --marginals {test}",
    "tag -m {folder}/hmm --to jsonl --format raw {test}",
    "check --json {test} {test}",
    "inspect --json {folder}/crf",
    "explain --json -m {folder}/crf {test}",
    "features --json {test}",
    "score --json -m {folder}/hmm {test}",
    "audit --json --folds 2 {test}",
    "eval --json --folds 2 --curve --iterations 1 {test}",
    "train --json -m {folder}/layers --label 1,2 --iterations 1 {test}",
    "eval --json -m {folder}/layers {test}",
    "tune --json --dev {test} --values 1 --iterations 1 {test}",
)
NAMED_BY_DATA = {
    "types",
    "labels",
    "layers",
    "confusion",
    "marginals",
    "transitions",
    "strongest",
    "features",
    "skipped",
}


def commands(command=main, path="tagkit"):
    """Each command's flags, with what they take."""
    found = {path: {}}
    for parameter in command.params:
        takes = list(getattr(parameter.type, "choices", ["a value"]))
        for flag in (*parameter.opts, *parameter.secondary_opts) if isinstance(parameter, click.Option) else ():
            found[path][flag] = ["nothing"] if parameter.is_flag else takes
    context = click.Context(command)
    for name in command.list_commands(context) if isinstance(command, click.Group) else ():
        found |= commands(command.get_command(context, name), f"{path} {name}")
    return found


def python_names():
    """Each public name's arguments, as their kind, name and default."""
    found = {}
    for module in map(import_module, MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            found[f"{module.__name__}.{name}"] = arguments(value)
            for member in MEMBERS.get(f"{module.__name__}.{name}", MEMBERS.get(name, "")).split():
                assert hasattr(value, member) or member in value.__annotations__, member
                found[f"{module.__name__}.{name}.{member}"] = arguments(getattr(value, member, None))
    return found


def arguments(function):
    if not inspect.isfunction(function):
        return []
    listed = []
    for place, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        where = place if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else parameter.kind.description
        default = "required" if parameter.default is parameter.empty else repr(parameter.default)
        listed.append(f"{where}: {name} = {default}")
    return listed


def json_keys():
    found = {}
    with tempfile.TemporaryDirectory() as folder:
        places = {"folder": folder, "train": SAMPLE / "train.conll", "test": SAMPLE / "test.conll"}
        for command in REPORTS:
            result = CliRunner().invoke(main, [word.format(**places) for word in command.split()])
            assert result.exit_code == 0, result.stderr
            text = result.stdout
            values = [json.loads(text)] if text.startswith("{\n") else list(map(json.loads, text.splitlines()))
            found[command] = sorted(set(keys_in(values)))
    return found


def keys_in(value, path=""):
    if isinstance(value, list):
        for item in value:
            yield from keys_in(item, path)
    elif isinstance(value, dict) and path.rpartition(".")[2] not in NAMED_BY_DATA:
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from keys_in(item, f"{path}.{key}")


def keywords():
    """The keywords of `tagkit.train` that each algorithm takes."""
    options = main.get_command(click.Context(main), "train").params
    found = {}
    for algorithm in next(option for option in options if option.name == "algorithm").type.choices:
        names = [option.name for option in options if option.name not in ("algorithm", "dev", "init", "cluster")]
        found[algorithm] = sorted(name for name in names if takes_keyword(algorithm, name, options))
    return found


def takes_keyword(algorithm, name, options):
    """A keyword that is taken gets as far as the data, which is not there."""
    option = next(option for option in options if option.name == name)
    special = {"memory": "1G", "dropout": 0.1, "word_dropout": 0.1, "hidden": 2, "dictionary": {"a": ["b"]}}
    usual = True if getattr(option, "is_flag", False) else 1 if isinstance(option.type, NUMBERS) else "name"
    settings = {name: special.get(name, getattr(option.type, "choices", [usual])[0])}
    settings = {"resume": {"checkpoint": "name"}, "scratch": {"memory": "1G"}}.get(name, {}) | settings
    try:
        tagkit.train("no such file", algorithm, dev="no such file", **settings)
    except tagkit.TagkitError as error:
        return "cannot read the file" in error.cause
    raise AssertionError("there is no file to train on")


NUMBERS = (click.types.IntParamType, click.types.FloatParamType)
PARTS = {"commands": commands, "python": python_names, "json": json_keys, "keywords": keywords}

if __name__ == "__main__":
    print(json.dumps({name: describe() for name, describe in PARTS.items()}, indent=1, sort_keys=True))
