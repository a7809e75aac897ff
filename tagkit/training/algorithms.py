"""Lists the trainers, and checks the options that a user gives one of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING, Any

from tagkit.errors import UsageError, choose_from
from tagkit.training import options
from tagkit.training.declaration import Option, declared_in
from tagkit.training.shared_options import SECTIONS

if TYPE_CHECKING:
    from tagkit.training.trainer import Trainer


@dataclass(frozen=True)
class Algorithm:
    trainer: str  # "module:name" of a `Trainer`, imported when it is needed
    options: type[options.Options]
    labelled: bool = True

    def accepts(self, name: str) -> bool:
        return name in declared_in(self.options)

    def load(self) -> "Trainer":
        module, name = self.trainer.split(":")
        trainer: Trainer = getattr(import_module(f"tagkit.training.{module}"), name)
        return trainer


ALGORITHMS = {
    "crf": Algorithm("linear.likelihood:CRF", options.Crf),
    "perceptron": Algorithm("linear.margin:PERCEPTRON", options.Perceptron),
    "ssvm": Algorithm("linear.margin:SSVM", options.Ssvm),
    "pa": Algorithm("linear.margin:PASSIVE_AGGRESSIVE", options.PassiveAggressive),
    "arow": Algorithm("linear.margin:AROW", options.Arow),
    "memm": Algorithm("linear.likelihood:LOCAL", options.Memm),
    "maxent": Algorithm("linear.likelihood:LOCAL", options.Likelihood),
    "hmm": Algorithm("hmm.counting:HMM", options.Hmm),
    "baseline": Algorithm("linear.baseline:BASELINE", options.Counting),
    "baum-welch": Algorithm("hmm.baum_welch:BAUM_WELCH", options.BaumWelch, labelled=False),
    "gibbs": Algorithm("hmm.gibbs:GIBBS", options.Gibbs, labelled=False),
    "spectral": Algorithm("hmm.spectral:SPECTRAL", options.Spectral, labelled=False),
    "bilstm": Algorithm("neural.networks:FROM_SCRATCH", options.WordNetwork),
    "cnn": Algorithm("neural.networks:FROM_SCRATCH", options.WordNetwork),
    "transformer": Algorithm("neural.networks:TRANSFORMER", options.Transformer),
}


def all_options() -> dict[str, Option]:
    """Return every option by name, in the order of the help page."""
    found: dict[str, Option] = {}
    for algorithm in ALGORITHMS.values():
        found |= declared_in(algorithm.options)
    return dict(sorted(found.items(), key=lambda item: (SECTIONS.index(item[1].section), item[1].place)))


def options_for(algorithm: str, values: Mapping[str, Any], has_dev: bool = False) -> Any:
    """Fill in the algorithm's class of options, refusing what cannot work. A value of None counts as not given."""
    if algorithm not in ALGORITHMS:
        raise UsageError(f"there is no algorithm called {algorithm!r}", choose_from(algorithm, ALGORITHMS))
    known, given = all_options(), {}
    aliases = {alias[2:]: name for name, option in known.items() for alias in option.aliases if alias.startswith("--")}
    for keyword, value in values.items():
        name = aliases.get(keyword, keyword)
        if name not in known:
            raise UsageError(f"there is no setting called {name!r}", choose_from(name, known))
        if value is None:
            continue
        given[name], flag = known[name].checked(name, value), known[name].flag(name)
        if not ALGORITHMS[algorithm].accepts(name):
            users = ", ".join(other for other, entry in ALGORITHMS.items() if entry.accepts(name))
            raise UsageError(f"-a {algorithm} cannot use {flag}", f"Drop it, or use one of: {users}.")
        if name in ("keep", "patience", "calibrate") and given[name] and not has_dev:
            raise UsageError(f"{flag} needs held-out data", "Give --dev FILE too.")
    return ALGORITHMS[algorithm].options(algorithm=algorithm, given=frozenset(given), **given)
