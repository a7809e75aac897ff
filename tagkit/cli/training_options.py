"""The options that say what to train, shared by `train` and `tune`. Each is a field of `Settings`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tagkit.cli.options import CLUSTER_HELP, DEVICE_HELP, FILE, POSITIVE, option, section, template_option, together
from tagkit.corpus.layout import ReadOptions
from tagkit.errors import UsageError
from tagkit.runtime.files import check_writable, is_model
from tagkit.training.algorithms import ALGORITHMS

if TYPE_CHECKING:
    from tagkit.training.settings import Settings

_learning, _linear = section("Learning"), section("Linear models")
_hmm, _long = section("Hidden Markov models"), section("Long runs and large corpora")
_neural = section("Neural networks")

basic_options = together(
    option(
        "-a",
        "--algorithm",
        type=click.Choice(list(ALGORITHMS)),
        default="crf",
        metavar="NAME",
        help=f"One of {', '.join(ALGORITHMS)}. Default: crf.",
    ),
    template_option,
    option("--dev", type=FILE, metavar="FILE", help="Held-out data to score while training."),
)

learning_options = together(
    _learning("--iterations", "--epochs", type=POSITIVE, metavar="N", help="The most passes over the data."),
    _learning("--order", type=int, metavar="N", help="How many earlier labels a label sees."),
    _learning("--l2", type=float, metavar="X", help="Strength of the penalty on squared weights."),
    _learning("--l1", type=float, metavar="X", help="Strength of the penalty that makes weights 0."),
    _learning("--seed", type=int, metavar="N", help="For the order of sentences, and random starts. Default: 0."),
    _learning("--init", type=FILE, metavar="MODEL", help="Continue from this model, with new data."),
    _learning("--min-count", type=POSITIVE, metavar="N", help="Drop features or words seen fewer than N times."),
    _linear("--max-features", type=POSITIVE, metavar="N", help="Keep only the N commonest features."),
    _linear("--no-boundaries", "boundaries", is_flag=True, help="No scores for starting and ending, as in CRF++."),
    _linear(
        "--optimiser",
        "--optimizer",
        type=click.Choice(["lbfgs", "sgd"]),
        help="For crf, memm and maxent. Default: lbfgs.",
    ),
    _linear("--tolerance", type=float, metavar="X", help="Stop once an iteration gains less than this share."),
    _linear(
        "--pairs", type=click.Choice(["all", "seen"]), help="Weigh a feature with all labels, or those seen with it."
    ),
    _learning("--bioes/--no-bioes", default=None, help="Learn where spans end too. Default: yes, unless -t."),
    _linear("--recall-cost", type=float, metavar="X", help="Favour finding spans over precision by this margin."),
    _linear("--span-bonus", type=float, metavar="X", help="Add this to each span's score after training."),
    _linear("--shrink/--no-shrink", default=None, help="Drop tiny weights from the model. Default: yes, unless -t."),
    _learning("--unlabelled", metavar="LABEL", help="This label, such as ?, means not known."),
    _learning("--exact", is_flag=True, help="No pruning, and no half precision, while training."),
    _hmm("--emission-order", type=int, metavar="N", help="2 if a word also sees the previous label. Default: 2."),
    _hmm("--unseen", type=click.Choice(["suffix", "classes"]), help="How to treat unseen words. Default: suffix."),
    _hmm("--rare", type=int, metavar="N", help="Words seen up to N times teach the guesser. Default: 10."),
    _hmm("--suffix-length", type=int, metavar="N", help="The longest ending that it looks at. Default: 7."),
    _hmm("--states", type=POSITIVE, metavar="N", help="Induce N labels from text with none."),
    _hmm("--dictionary", type=FILE, metavar="FILE", help="Lines of a word and the only labels that it may have."),
    _neural(
        "--encoder", metavar="NAME", help="A Hugging Face name or a folder. Default: RoBERTa for English, else XLM-R."
    ),
    _neural("--vectors", type=FILE, metavar="FILE", help="Word vectors to start from, as text."),
    _neural("--freeze", is_flag=True, help="Keep the encoder or the vectors as they are."),
    _neural("--head", type=click.Choice(["crf", "softmax"]), help="What is on top. Default: crf."),
    _neural(
        "--spelling",
        type=click.Choice(["cnn", "bilstm", "none"]),
        metavar="NAME",
        help="What reads a word's characters: cnn (the default), bilstm or none.",
    ),
    _neural("--embedding-size", type=int, metavar="N", help="The length of a word's vector."),
    _neural("--hidden", type=int, metavar="N", help="The width of each layer."),
    _neural("--layers", type=int, metavar="N", help="How many layers."),
    _neural("--dropout", type=float, metavar="X", help="The share of units hidden in training."),
    _neural("--word-dropout", type=float, metavar="X", help="The share of rare words hidden in training."),
    _neural("--learning-rate", type=float, metavar="X", help="The learning rate at its peak."),
    _neural("--batch-size", type=int, metavar="N", help="Tokens in each update."),
    _neural("--device", metavar="NAME", help=DEVICE_HELP),
)

long_run_options = together(
    _long("--keep", type=click.Choice(["best", "last"]), help="Which iteration to save with --dev. Default: best."),
    _long("--patience", type=POSITIVE, metavar="N", help="Stop after N iterations with no gain on --dev."),
    _long("--checkpoint", type=FILE, metavar="FILE", help="Save the run's state there every minute."),
    _long("--resume", is_flag=True, help="Continue from the checkpoint."),
    _long("--memory", metavar="SIZE", help="Stay within this much, from 400M up, by keeping the data on disk."),
    _long("--scratch", type=click.Path(file_okay=False), metavar="FOLDER", help="Where on disk. Default: $TMPDIR."),
    _long("--cluster", metavar="ADDRESS", help=CLUSTER_HELP),
)


def check_outputs(model: str | None, data: list[str | None], values: dict[str, Any]) -> None:
    template = values["template"]
    template = template if template and Path(template).exists() and not is_model(template) else None  # else bundled
    inputs = [name for name in (*data, template, values["dictionary"], values["vectors"]) if name]
    if model:
        check_writable(model, inputs)
        path, suffixes = Path(model), {Path(name).suffix for name in data if name} - {""}
        if path.suffix in suffixes and path.is_file() and path.stat().st_size and not is_model(path):
            remedy = "-m names the model to write. Choose another name, or remove this file first."
            raise UsageError("this looks like data, not a model, and would be overwritten", remedy, model)
    if values.get("checkpoint"):
        check_writable(values["checkpoint"], [*inputs, *filter(None, [model, values["init"]])])


def settings_from(values: dict[str, Any], reading: ReadOptions) -> "Settings":
    from tagkit.api import load
    from tagkit.corpus.dictionary import read_dictionary
    from tagkit.training.settings import Settings

    values = values | {name: values.get(name) or None for name in ("exact", "resume", "freeze")}
    values["boundaries"] = False if values["boundaries"] else None
    values["init"] = values["init"] and load(values["init"])
    values["dictionary"] = values["dictionary"] and read_dictionary(values["dictionary"], reading.encoding)
    return Settings(**values)
