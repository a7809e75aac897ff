"""Defines the options that several commands share, so that one idea has one flag, and help pages with sections."""

import copy
import logging
from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import Any

import click

from tagkit.cli.console import log
from tagkit.formats.layout import SEPARATORS, ReadOptions
from tagkit.formats.table import FORMAT_NAMES, LABELLED
from tagkit.runtime.text_stream import read_text
from tagkit.training import declaration, shared_options

Decorator = Callable[[Any], Any]

FILE = click.Path(allow_dash=True, readable=False)  # for shell completion; the reader explains any problem
POSITIVE = click.IntRange(min=1)
USUAL = "All that most people need"
READING = "Reading files (all detected by default)"


class Option(click.Option):
    """Belongs to a section of the help page, which shows only the first of its long names."""

    def __init__(self, *arguments: Any, section: str = "Options", **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.section = section

    def get_help_record(self, ctx: click.Context) -> tuple[str, str] | None:
        aliases = [name for name in self.opts if name.startswith("--")][1:]
        shown = copy.copy(self)
        shown.opts = [name for name in self.opts if name not in aliases]
        return click.Option.get_help_record(shown, ctx)

    def get_help_extra(self, ctx: click.Context) -> Any:
        return {key: value for key, value in super().get_help_extra(ctx).items() if key != "range"}


class Command(click.Command):
    """Lists its options in sections. Those that `usual` names come first, in that order."""

    def __init__(self, *arguments: Any, usual: Sequence[str] = (), **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._usual = usual

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        by_name = {parameter.name: parameter for parameter in self.get_params(ctx)}
        for name in dict.fromkeys([*self._usual, *by_name]):
            if isinstance(by_name[name], click.Option) and (record := by_name[name].get_help_record(ctx)):
                title = USUAL if name in self._usual else getattr(by_name[name], "section", "Options")
                sections.setdefault(title, []).append(record)
        for title in sorted(sections, key=lambda title: (title != USUAL, title != "Options", title != READING)):
            with formatter.section(title):
                formatter.write_dl(sections[title], col_max=26)


def option(*names: str, **keywords: Any) -> Decorator:
    return click.option(*names, cls=Option, **keywords)


def together(*decorators: Decorator) -> Decorator:
    def apply(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def section(title: str) -> Callable[..., Decorator]:
    return lambda *names, **keywords: option(*names, section=title, **keywords)


def flag_for(name: str, declared: declaration.Option, title: str = "Options") -> Decorator:
    flag, help = declared.flag(name), declared.help
    if declared.kind in ("switch", "off switch"):
        return option(flag, *declared.aliases, name, is_flag=True, help=help, section=title)
    if declared.kind == "either":
        return option(f"{flag}/--no-{flag[2:]}", name, default=None, help=help, section=title)
    if declared.kind == "files":
        return option(flag, name, type=FILE, metavar=declared.placeholder, multiple=True, help=help, section=title)
    if declared.default is not None:
        help += f" Default: {declared.default}."
    short = [alias for alias in declared.aliases if not alias.startswith("--")]
    long = [alias for alias in declared.aliases if alias.startswith("--")]
    return option(
        *short, flag, *long, name, type=_type_of(declared), metavar=declared.placeholder, help=help, section=title
    )


def _type_of(declared: declaration.Option) -> Any:
    if declared.choices:
        return click.Choice(declared.choices)
    if declared.kind == "whole":
        return POSITIVE if declared.low == 1 else int
    return {"number": float, "file": FILE, "folder": click.Path(file_okay=False)}.get(declared.kind, str)


def model_option(help: str = "The model file.", required: bool = True) -> Decorator:
    return option("-m", "--model", type=FILE, metavar="MODEL", required=required, help=help)


def model_argument(function: Callable[..., Any]) -> Any:
    """Add a MODEL argument, for a command whose only input is a model. -m works too, as it does everywhere else."""

    @wraps(function)
    def either(model: str | None, named: str | None, **values: Any) -> Any:
        if bool(model) == bool(named):
            raise click.UsageError("give one MODEL")
        return function(model=model or named, **values)

    named = option("-m", "--model", "named", type=FILE, metavar="MODEL", help="The same as the argument.")
    return together(click.argument("model", type=FILE, required=False, metavar="MODEL"), named)(either)


bom_option = option("--bom", is_flag=True, help="Begin with a byte-order mark, which Excel needs to see UTF-8.")
pin_option = option("--pin", is_flag=True, help="Keep the labels in the input, and fill in those written _ or ?.")
json_option = option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
output_option = option("-o", "--output", type=FILE, default="-", metavar="FILE", help="Write here, not to stdout.")
threads_option = flag_for("threads", shared_options.THREADS)
device_option = flag_for("device", shared_options.DEVICE)
cluster_option = flag_for("cluster", shared_options.CLUSTER)
template_option = flag_for("template", shared_options.TEMPLATE)


def to_option(*others: str) -> Decorator:
    names = sorted([*LABELLED, *others])
    help = f"One of {', '.join(names)}. Default: the input's."
    return option("--to", type=click.Choice(names), metavar="FORMAT", help=help)


def top_option(help: str) -> Decorator:
    return option("--top", type=POSITIVE, default=5, metavar="N", help=f"{help} Default: 5.")


def _only_warnings(context: click.Context, option: click.Parameter, quiet: bool) -> None:
    if quiet:
        log.setLevel(logging.WARNING)


quiet_option = option(
    "-q", "--quiet", is_flag=True, expose_value=False, callback=_only_warnings, help="Print only warnings and errors."
)


def last_column(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> str | None:
    """Return the last of a repeated option's values, with a warning, since someone may expect them to add up."""
    if len(set(given)) > 1:
        remedy = f"for several, write {','.join(given)}" if option.name == "label" else "run the command once for each"
        log.warning("%s is given more than once, and only %s is used; %s", option.opts[0], given[-1], remedy)
    return given[-1] if given else None


def _label_names(context: click.Context, option: click.Parameter, text: str | None) -> str | list[str] | None:
    return read_text(text).split() if text and Path(text[:255]).is_file() else text


def reading_options(function: Callable[..., Any]) -> Any:
    """Add the options for reading files, and pass them to the command as one `ReadOptions`, called `reading`."""

    @wraps(function)
    def gather(**values: Any) -> Any:
        return function(
            reading=ReadOptions(**{name: values.pop(name) for name in ReadOptions.__dataclass_fields__}), **values
        )

    add = section(READING)
    return together(
        add("--word", metavar="COL", help="The word's column: a number from 0, or a name."),
        add(
            "--label",
            multiple=True,
            callback=last_column,
            metavar="COL",
            help="The label's column; several, as upos,lemma or all; joined, as upos+feats; or a key, as misc.NE.",
        ),
        add("--features", metavar="COL,...", help="The other columns that default features read, or none."),
        add(
            "--label-names",
            callback=_label_names,
            metavar="NAME,...",
            help="What the labels 0, 1, 2 and so on stand for; or a file with a name on each line.",
        ),
        add(
            "--format",
            type=click.Choice(FORMAT_NAMES),
            metavar="NAME",
            help="For running text, document; or raw, if each line is a sentence. "
            f"All: {', '.join(sorted(FORMAT_NAMES))}.",
        ),
        add("--encoding", metavar="NAME", help="Such as latin-1 or euc-jp."),
        add("--separator", metavar="NAME", help=f"One of {', '.join(SEPARATORS)}."),
        add("--header/--no-header", default=None, help="Whether the first row names the columns."),
        add("--sentence", metavar="COL", help="A spreadsheet's column of sentence numbers."),
        add("--sheet", metavar="NAME", help="The sheet to read, of an Excel workbook that has several."),
        add("--characters", is_flag=True, help="Split text into characters, not words."),
        add("--nested", is_flag=True, help="Keep spans that lie within others."),
        add("--keep-empty", is_flag=True, help="Use texts without spans, even if nobody seems to have reached them."),
    )(gather)


def decoding_options(function: Callable[..., Any]) -> Any:
    """Add the options for decoding, and pass them as one `Decoding` called `decoding`, or None with no model."""

    @wraps(function)
    def gather(
        no_constraints: bool, posterior: bool, beam: int | None, exact: bool, dictionary: str | None, **values: Any
    ) -> Any:
        least = values.pop("min_probability")
        if not (values["model"] or values.get("folds")):
            if posterior or beam or exact or dictionary or no_constraints or least:
                raise click.UsageError("options for decoding need a model; give -m MODEL")
            return function(decoding=None, **values)
        from tagkit.reading.dictionary import read_dictionary
        from tagkit.tagging.options import Decoding

        entries = read_dictionary(dictionary, values["encoding"]) if dictionary else None
        return function(decoding=Decoding(not no_constraints, posterior, beam, exact, entries, least), **values)

    add = section("Decoding")
    return together(
        add("--no-constraints", is_flag=True, help="Allow ill-formed spans."),
        flag_for("dictionary", shared_options.DICTIONARY, "Decoding"),
        add("--min-probability", type=float, default=0.0, metavar="P", help="Drop spans less likely than P."),
        add("--posterior", is_flag=True, help="Choose each token's likeliest label."),
        add("--beam", type=POSITIVE, metavar="K", help="Keep only K states at each token; 1 is greedy."),
        add("--exact", is_flag=True, help="Never prune, even where the model does by default."),
    )(gather)
