from typing import Any

import click

from tagkit import limits
from tagkit.cli.compat.peer import NATURAL, Peer, number_option
from tagkit.cli.console import log, write_to
from tagkit.cli.options import FILE, Decorator, option, together
from tagkit.errors import TagkitError
from tagkit.runtime.files import check_model_target, check_writable

MODES = {"t": "train", "l": "label", "d": "dump"}
OPTIMISERS = ("l-bfgs", "sgd-l1", "bcd", "rprop", "rprop+", "rprop-")
UNUSED_VALUES = "jobsize histsz maxls rstate sstate eta0 alpha kappa stpmin stpmax stpinc stpdec"
UNUSED_SWITCHES = "sparse clip cutoff"
_SHORT = {"jobsize": ["-j"], "sparse": ["-s"]}
NOT_NEGATIVE = click.FloatRange(0, 1e12)


class Modes(click.Group):
    """A mode may be given by its first letter, and a wrong one fails with Wapiti's status."""

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        command = super().get_command(ctx, MODES.get(cmd_name, cmd_name))
        if command is None and not ctx.resilient_parsing:
            raise TagkitError(f"unknown mode {cmd_name!r}", "Give train, label or dump.")
        return command


class Mode(Peer):
    """Wapiti's errors begin with "error: ", as tagkit's own do."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except click.UsageError as error:
            raise TagkitError(error.format_message(), "--help lists the options.") from None


@click.group("wapiti", cls=Modes)
def wapiti() -> None:
    """Train, label and dump as Wapiti does."""


def _files(first: str, second: str) -> Decorator:
    return together(*(click.argument(name, type=FILE, default="-") for name in (first, second)))


def _report_unused(context: click.Context, parameter: click.Parameter, value: Any) -> None:
    if value:
        log.info("--%s has no effect in tagkit", parameter.name)


def _unused(names: str, is_flag: bool) -> Decorator:
    settings = {"is_flag": is_flag, "hidden": True, "expose_value": False, "callback": _report_unused}
    return together(*(option(*_SHORT.get(name, []), f"--{name}", **settings) for name in names.split()))


def _say(line: str) -> None:
    log.info("%s", line)


each_line_option = option("--me", "each_line", is_flag=True, help="Take each line as a sentence of its own.")


@wapiti.command("train", cls=Mode)
@_files("data", "output")
@option("-p", "--pattern", type=FILE, metavar="FILE", help="The patterns. Default: each column is a feature.")
@option("-m", "--model", type=FILE, metavar="MODEL", help="Start from this model's patterns and weights.")
@option("-d", "--devel", type=FILE, metavar="FILE", help="Data for the error rates. Default: the training data.")
@option("-T", "--type", "kind", type=click.Choice(["maxent", "memm", "crf"]), default="crf", help="Default: crf.")
@each_line_option
@option("-a", "--algo", type=click.Choice(OPTIMISERS), default="l-bfgs", metavar="NAME", help="All mean l-bfgs.")
@number_option("-1", "--rho1", default=0.5, type=NOT_NEGATIVE, help="The L1 penalty.")
@number_option("-2", "--rho2", default=0.0001, type=NOT_NEGATIVE, help="The L2 penalty.")
@number_option("-i", "--maxiter", default=0, type=NATURAL, help="The most iterations; 0 is no limit.")
@number_option("-e", "--stopeps", default=0.02, type=NOT_NEGATIVE, help="Stop at changes below this.")
@number_option("-w", "--stopwin", default=5, type=NATURAL, help="Iterations over which the error is watched.")
@number_option("-o", "--objwin", default=5, type=NATURAL, help="Iterations over which the objective is watched.")
@number_option("-t", "--nthread", default=1, help="Cores to use.")
@option("-c", "--compact", is_flag=True, expose_value=False, help="Drop features with no weight, as L1 does here.")
@_unused(UNUSED_VALUES, is_flag=False)
@_unused(UNUSED_SWITCHES, is_flag=True)
def train(data: str, output: str, algo: str, **values: Any) -> None:
    """Train a model in Wapiti's format.

    The options that tune Wapiti's own optimisers are accepted, and have no effect.
    """
    if output != "-":
        check_model_target(output, filter(None, [data, values["pattern"], values["devel"]]))
    from tagkit.compat.wapiti import train

    if algo != "l-bfgs":
        log.info("Using l-bfgs in place of %s; the optimum is the same.", algo)
    contents = train.train(data, train.Arguments(**values), _say)
    _say("* Save the model")
    write_to(output, contents.serialised())
    _say("* Done")


@wapiti.command("label", cls=Mode)
@_files("data", "output")
@option("-m", "--model", type=FILE, required=True, metavar="MODEL", help="A model in Wapiti's format.")
@each_line_option
@option("-l", "--label", is_flag=True, help="Print only the labels.")
@option("-c", "--check", is_flag=True, help="Score against the last column.")
@option("-s", "--score", is_flag=True, help="Add the scores.")
@option("-p", "--post", is_flag=True, help="Choose each token's likeliest label; scores are then probabilities.")
@number_option("-n", "--nbest", default=1, type=click.IntRange(1, limits.NBEST), help="Give the N best labellings.")
@option("--force", is_flag=True, help="Keep any label in the last column; another string leaves a token free.")
def label(data: str, output: str, model: str, **values: Any) -> None:
    """Label data in Wapiti's format."""
    if values["force"] and values["check"]:
        raise TagkitError("--force and --check both read the last column", "Drop one of them.")
    if output != "-":
        check_writable(output, [data, model])
    from tagkit.compat.wapiti.label import Arguments, Labeller, performance_lines
    from tagkit.compat.wapiti.model import load

    labeller = Labeller(load(model), model, Arguments(**values))
    write_to(output, labeller.label(data))
    if values["check"]:
        _say("\n".join(performance_lines(labeller.performance)))


@wapiti.command("dump", cls=Mode)
@_files("model", "output")
@number_option("-p", "--prec", default=5, type=click.IntRange(0, 100), help="Decimals in each weight.")
@option("--all", "zeros", is_flag=True, help="Print the weights that are 0 too.")
def dump(model: str, output: str, prec: int, zeros: bool) -> None:
    """Print a Wapiti model as text."""
    if output != "-":
        check_writable(output, [model])
    from tagkit.compat.wapiti.model import load

    write_to(output, load(model).dumped(prec, zeros))
