"""The trainers of networks: a BiLSTM or CNN from scratch, or a pretrained transformer."""

import logging
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from tagkit.models import neural  # noqa: F401 (first, as it says how to install PyTorch)

# isort: split
import torch
from torch import nn

from tagkit.corpus.corpus import Column, Corpus
from tagkit.errors import ModelError, UsageError, count
from tagkit.evaluation.scores import Comparison
from tagkit.features.lexicons import NO_VECTORS, Lexicon, read_lexicon
from tagkit.models.neural.devices import find_device, running
from tagkit.models.neural.layers import Dropout
from tagkit.models.neural.model import NeuralModel
from tagkit.models.neural.network import Extras, Network
from tagkit.models.neural.words import Design, WordNetwork, spelled, vector_rows
from tagkit.models.tagger import Tagger
from tagkit.runtime import memory
from tagkit.runtime.arrays import Array
from tagkit.training import loop
from tagkit.training.adam import Adam, Schedule
from tagkit.training.settings import Job
from tagkit.training.targets import find_targets

log = logging.getLogger("tagkit")
Value = TypeVar("Value")

MOST_WORDS = 100_000  # with vectors of their own; rarer words go by their spelling
ENGLISH_ENCODER, OTHER_ENCODER = "FacebookAI/roberta-base", "FacebookAI/xlm-roberta-base"
ENGLISH_WORDS = ("the", "and", "of", "you", "that", "with", "it", "this", "have", "from")
ENGLISH_SHARE = 0.03  # of the tokens
NEW_LAYER_RATE = 30.0  # times the encoder's
TRANSITION_RATE = 10.0  # times that of the other new weights


class Choices:
    """Fills in the settings that the user left open, and remembers them for the model's record."""

    def __init__(self, job: Job) -> None:
        self.job, self.made = job, dict[str, Any]()

    def __call__(self, name: str, default: Value) -> Value:
        given = getattr(self.job.settings, name)
        self.made[name] = default if given is None else given
        return self.made[name]  # type: ignore[no-any-return]

    def scaled(self, usual: int, power: float, low: int, high: int) -> int:
        """`usual` suits 200,000 tokens, and the result follows this power of the corpus's size."""
        return int(np.clip(round(usual * (self.job.corpus.tokens / 200_000) ** power), low, high))


Builder = Callable[[Choices, int, Extras], tuple[Network, Schedule, float]]  # the last is the new layers' rate


def train_from_scratch(job: Job) -> Tagger:
    return _train(job, _word_network)


def train_transformer(job: Job) -> Tagger:
    return _train(job, _transformer)


def _train(job: Job, build: Builder) -> Tagger:
    corpus, settings, choose = job.corpus, job.settings, Choices(job)
    if corpus.attributes:
        raise UsageError("a network reads words, and CRFsuite's format holds only features", "Use -a crf.", corpus.name)
    device, targets = find_device(settings.device), find_targets(job.text, settings.bioes, settings.unlabelled)
    labels, linked = targets.labels, choose("head", "crf") == "crf"
    extras = {column: _commonest(corpus.columns[column].normalised(), 2) for column in corpus.schema.extras}
    with running(settings.threads), torch.random.fork_rng(devices=[]):
        torch.manual_seed((settings.seed or 0) % (1 << 63))
        network, schedule, new_rate = build(choose, labels.states, extras)
        network.to(device).links.requires_grad_(linked)
        rates = {
            weights: 1.0 if name.startswith("encoder.") else new_rate * (TRANSITION_RATE if name == "links" else 1)
            for name, weights in network.named_parameters()
            if weights.requires_grad
        }
        sizes = {"weights": sum(weights.numel() for weights in network.parameters())}
        if not job.quiet:
            log.info("%s and %s, on %s", count(len(labels.names), "label"), count(sizes["weights"], "weight"), device)

        def judge(_: Array) -> tuple[str, float]:
            assert job.dev
            predicted = Tagger(NeuralModel(network), labels, corpus.schema).predict(job.dev)
            return Comparison(job.dev.labels, predicted, job.dev.starts).report().headline

        forbidden = labels.forbidden(True) if labels.refined and linked else None
        learner = Adam(job, network, rates, schedule, targets.path_of(corpus), forbidden)
        outcome = loop.run(learner, job, schedule.iterations, judge if job.dev else None)
        learner.adopt(outcome.parameters)
    summary = {"order": int(linked), **choose.made, **sizes, **outcome.summary}
    return Tagger(NeuralModel(network.eval(), settings.threads), labels, corpus.schema, summary)


def _word_network(choose: Choices, labels: int, extras: Extras) -> tuple[Network, Schedule, float]:
    corpus, settings, recurrent = choose.job.corpus, choose.job.settings, choose.job.settings.algorithm == "bilstm"
    if settings.freeze and not settings.vectors:
        raise UsageError("--freeze keeps pretrained weights as they are, and there are none", "Give --vectors FILE.")
    vectors = read_lexicon("vector", Path(settings.vectors)) if settings.vectors else Lexicon([], [], NO_VECTORS)
    size = choose("embedding_size", vectors.vectors.shape[1] or 64)
    if vectors.keys and size != vectors.vectors.shape[1]:
        raise UsageError(f"the vectors have {vectors.vectors.shape[1]} numbers each", "Drop --embedding-size.")
    hidden, layers = choose("hidden", 256), choose("layers", 2 if recurrent else 4)
    if hidden % 2:
        raise UsageError("--hidden must be even", "A BiLSTM gives half of it to each direction.")
    memory.require(4 * (8 * hidden**2 * layers + size * len(corpus.words.values)), "the network", "Make it smaller.")
    design = Design(settings.algorithm, choose("spelling", "cnn"), size, hidden, layers)

    forms = corpus.words.normalised()
    words = _commonest(forms if design.spelling == "none" else forms.mapped(str.lower), choose("min_count", 1))
    if settings.freeze:
        words = [word for word, row in zip(words, vector_rows(vectors, words), strict=True) if row < 0]
    characters = _commonest(Column.of("".join(map(spelled, forms.values))), 2 if len(forms.values) > 1000 else 1)
    network = WordNetwork(design, labels, corpus.schema.word, extras, words, characters, vectors.keys)
    if vectors.keys:
        _start_from(network, vectors)
    network.dropout.p, network.word_dropout = choose("dropout", 0.33), choose("word_dropout", 0.5)
    iterations, batch_size = choose.scaled(12, -0.25, 3, 40), choose.scaled(512, 0.3, 64, 2048)
    schedule = Schedule(
        choose("iterations", iterations), choose("batch_size", batch_size), choose("learning_rate", 4e-3)
    )
    choose.made |= asdict(schedule) | {"freeze": bool(settings.freeze)}
    return network, schedule, 1.0


def _start_from(network: WordNetwork, vectors: Lexicon) -> None:
    """Vectors are brought to the scale of the learned ones, whatever made them."""
    table = network.words.table.detach()
    network.fixed = torch.from_numpy(vectors.vectors / (float(vectors.vectors.std()) or 1.0)) * 0.3
    rows = vector_rows(vectors, network.words.strings)
    table.numpy()[1:][rows >= 0] = network.fixed.numpy()[rows[rows >= 0]]
    log.info("The vectors have %s, %s of them to be tuned", count(len(vectors.keys), "word"), f"{(rows >= 0).sum():,}")


def _transformer(choose: Choices, labels: int, extras: Extras) -> tuple[Network, Schedule, float]:
    from tagkit.models.neural import pretrained
    from tagkit.models.neural.transformer import TransformerNetwork

    corpus, frozen = choose.job.corpus, choose("freeze", False)
    name = str(choose("encoder", ENGLISH_ENCODER if _is_english(corpus) else OTHER_ENCODER))
    choose.made["encoder"] = Path(name).name if Path(name).is_dir() else name
    log.info("Loading the encoder %s; it is downloaded if it is not here yet", name)
    network = TransformerNetwork(*pretrained.fetch(name), labels, corpus.schema.word, extras)
    if not network.is_consistent():
        raise ModelError(
            "the tokeniser does not fit the encoder", "Give a folder where both were saved together.", name
        )
    for module in [network.encoder] if frozen else _lowest_third(network.encoder):
        module.requires_grad_(False)
    network.dropout.p = choose("dropout", 0.1)
    for module in network.encoder.modules():
        for child, layer in module.named_children():
            if isinstance(layer, nn.Dropout):
                setattr(module, child, Dropout(0 if frozen else layer.p))
    iterations, batch_size = choose.scaled(1, -0.85, 1, 10), choose.scaled(512, 0.15, 256, 1024)
    rate = choose("learning_rate", 3e-3 if frozen else 8e-5)
    schedule = Schedule(choose("iterations", iterations), choose("batch_size", batch_size), rate)
    return network, schedule, 1.0 if frozen else NEW_LAYER_RATE


def _lowest_third(encoder: Any) -> list[nn.Module]:
    """The embeddings and the first layers. Leaving them as they are spares their share of every backward pass."""
    depth = encoder.config.num_hidden_layers
    stacks = [module for module in encoder.modules() if isinstance(module, nn.ModuleList) and len(module) == depth]
    embeddings = getattr(encoder, "embeddings", None) or encoder.get_input_embeddings()
    return [embeddings, *(layer for stack in stacks[:1] for layer in list(stack)[: depth // 3])]


def _is_english(corpus: Corpus) -> bool:
    words = corpus.words.mapped(str.lower)
    return bool(words.counts()[np.isin(words.values, ENGLISH_WORDS)].sum() >= ENGLISH_SHARE * corpus.tokens)


def _commonest(column: Column, least: int) -> list[str]:
    counts = column.counts()
    return [column.values[n] for n in np.argsort(-counts, kind="stable")[:MOST_WORDS].tolist() if counts[n] >= least]
