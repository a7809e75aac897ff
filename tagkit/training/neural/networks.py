"""Trains a BiLSTM or CNN from scratch, or a pretrained transformer."""

import logging
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from tagkit.models import neural  # noqa: F401 (first, as it says how to install PyTorch)
from tagkit.tagging.head import Head

# isort: split
import torch
from torch import nn

from tagkit.corpus.columns import Column
from tagkit.corpus.corpus import Corpus
from tagkit.errors import ModelError, UsageError, count
from tagkit.evaluation.scores import Comparison
from tagkit.features.lexicons import NO_VECTORS, Lexicon, read_lexicon
from tagkit.models.neural.devices import find_device, running
from tagkit.models.neural.layers import Dropout
from tagkit.models.neural.model import NeuralModel
from tagkit.models.neural.network import Extras, Network
from tagkit.models.neural.words import Architecture, WordNetwork, spelled, vector_rows
from tagkit.runtime import memory
from tagkit.runtime.arrays import Array
from tagkit.tagging.shrink import in_int8
from tagkit.tagging.tagger import Tagger
from tagkit.training import loop
from tagkit.training import options as declared
from tagkit.training.neural.adam import Adam, Schedule
from tagkit.training.targets import Labelled, find_targets
from tagkit.training.trainer import Data, Monitor, Trainer

log = logging.getLogger("tagkit")
Value = TypeVar("Value")

MOST_WORDS = 100_000  # with vectors of their own; rarer words go by their spelling
ENGLISH_ENCODER, OTHER_ENCODER = "FacebookAI/roberta-base", "FacebookAI/xlm-roberta-base"
ENGLISH_WORDS = ("the", "and", "of", "you", "that", "with", "it", "this", "have", "from")
ENGLISH_SHARE = 0.03  # of the tokens
NEW_LAYER_RATE = 30.0  # times the encoder's
TRANSITION_RATE = 10.0  # times that of the other new weights


class Built(NamedTuple):
    network: Network
    schedule: Schedule
    new_rate: float  # of the layers that were not pretrained, as a multiple of the learning rate
    chosen: dict[str, Any]  # for the model's record


def prepare_network(data: Data, options: declared.Neural) -> Labelled:
    corpus = data.corpus
    if corpus.attributes:
        raise UsageError("a network reads words, and CRFsuite's format holds only features", "Use -a crf.", corpus.name)
    targets = find_targets(data.text, options.bioes, options.unlabelled)
    return Labelled(data, targets, [corpus.schema.word, *corpus.schema.features])


def fit_network(build: Callable[..., Built], dataset: Labelled, options: declared.Neural, monitor: Monitor) -> Tagger:
    corpus, dev, labels = dataset.data.corpus, dataset.data.dev, dataset.targets.labels
    device, linked = find_device(options.device), options.head == "crf"
    extras = {column: _commonest(corpus.columns[column].normalised(), 2) for column in dataset.columns[1:]}
    with running(options.threads), torch.random.fork_rng(devices=[]):
        torch.manual_seed(options.seed % (1 << 63))
        network, schedule, new_rate, chosen = build(corpus, options, labels.states, extras)
        network.to(device).links.requires_grad_(linked)
        rates = {
            weights: _relative_rate(name, new_rate)
            for name, weights in network.named_parameters()
            if weights.requires_grad
        }
        size = sum(weights.numel() for weights in network.parameters())
        if not monitor.quiet:
            log.info("%s and %s, on %s", count(len(labels.names), "label"), count(size, "weight"), device)

        def judge(_: Array) -> tuple[str, float]:
            assert dev
            predicted = Tagger(Head(NeuralModel(network), labels), corpus.schema).predict(dev)
            return Comparison(dev.gold, predicted).report().headline

        # The weights that a run starts from stand for its vectors or its encoder.
        start = (weights.numpy(force=True) for weights in network.state_dict().values())
        checkpoint = loop.checkpoint_for(dataset.data, options, start)
        forbidden = labels.forbidden(True) if labels.refined and linked else None
        learner = Adam(dataset, options, monitor, network, rates, schedule, forbidden)
        outcome = loop.run(learner, options, monitor, schedule.iterations, judge if dev else None, checkpoint)
        learner.adopt(outcome.parameters)
    chosen |= {
        "head": options.head,
        "freeze": options.freeze,
        "dropout": network.get_submodule("dropout").p,
        **asdict(schedule),
    }
    summary = {"order": int(linked), **chosen, "weights": size, **outcome.summary}
    return Tagger(Head(NeuralModel(network.eval(), options.threads), labels), corpus.schema, summary)


def fit_transformer(dataset: Labelled, options: declared.Transformer, monitor: Monitor) -> Tagger:
    tagger = fit_network(_transformer, dataset, options, monitor)
    if not options.shrink:
        return tagger
    narrow = in_int8(tagger)
    if narrow is None:
        log.info("This encoder does not work with int8 weights, so it keeps float32.")
    return narrow or tagger


def _relative_rate(name: str, new_rate: float) -> float:
    """Return the learning rate of the weights with this name, as a multiple of a pretrained encoder's."""
    if name.startswith("encoder."):
        return 1.0
    return new_rate * TRANSITION_RATE if name == "links" else new_rate


def _or(given: Value | None, default: Value) -> Value:
    return default if given is None else given


def _scaled(corpus: Corpus, usual: int, power: float, low: int, high: int) -> int:
    """Scale `usual`, which suits 200,000 tokens, by this power of the corpus's size, within `low` and `high`."""
    return int(np.clip(round(usual * (corpus.tokens / 200_000) ** power), low, high))


def _schedule(options: declared.Neural, iterations: int, batch_size: int, rate: float) -> Schedule:
    given = options.iterations, options.batch_size, options.learning_rate
    return Schedule(_or(given[0], iterations), _or(given[1], batch_size), _or(given[2], rate))


def _word_network(corpus: Corpus, options: declared.WordNetwork, labels: int, extras: Extras) -> Built:
    if options.freeze and not options.vectors:
        raise UsageError("--freeze keeps pretrained weights as they are, and there are none", "Give --vectors FILE.")
    vectors = read_lexicon("vector", Path(options.vectors)) if options.vectors else Lexicon([], [], NO_VECTORS)
    size = _or(options.embedding_size, vectors.vectors.shape[1] or 64)
    if vectors.keys and size != vectors.vectors.shape[1]:
        raise UsageError(f"the vectors have {vectors.vectors.shape[1]} numbers each", "Drop --embedding-size.")
    hidden, layers = options.hidden, _or(options.layers, 2 if options.algorithm == "bilstm" else 4)
    if hidden % 2:
        raise UsageError("--hidden must be even", "A BiLSTM gives half of it to each direction.")
    memory.require(4 * (8 * hidden**2 * layers + size * len(corpus.words.values)), "the network", "Make it smaller.")
    design = Architecture(options.algorithm, options.spelling, size, hidden, layers)

    forms, min_count = corpus.words.normalised(), _or(options.min_count, 1)
    words = _commonest(forms if design.spelling == "none" else forms.mapped(str.lower), min_count)
    if options.freeze:
        words = [word for word, row in zip(words, vector_rows(vectors, words), strict=True) if row < 0]
    characters = _commonest(Column.of("".join(map(spelled, forms.values))), 2 if len(forms.values) > 1000 else 1)
    network = WordNetwork(design, labels, corpus.schema.word, extras, words, characters, vectors.keys)
    if vectors.keys:
        _start_from(network, vectors)
    network.dropout.p, network.word_dropout = _or(options.dropout, 0.33), options.word_dropout
    schedule = _schedule(options, _scaled(corpus, 12, -0.25, 3, 40), _scaled(corpus, 512, 0.3, 64, 2048), 4e-3)
    sizes = {"embedding_size": size, "hidden": hidden, "layers": layers, "min_count": min_count}
    return Built(network, schedule, 1.0, {**sizes, "spelling": options.spelling, "word_dropout": options.word_dropout})


def _start_from(network: WordNetwork, vectors: Lexicon) -> None:
    """Start the word embeddings from pretrained vectors, brought to the scale of the learned ones."""
    table = network.words.table.detach()
    network.fixed = torch.from_numpy(vectors.vectors / (float(vectors.vectors.std()) or 1.0)) * 0.3
    rows = vector_rows(vectors, network.words.strings)
    table.numpy()[1:][rows >= 0] = network.fixed.numpy()[rows[rows >= 0]]
    log.info("The vectors have %s, %s of them to be tuned", count(len(vectors.keys), "word"), f"{(rows >= 0).sum():,}")


def _transformer(corpus: Corpus, options: declared.Transformer, labels: int, extras: Extras) -> Built:
    from tagkit.models.neural import pretrained
    from tagkit.models.neural.transformer import TransformerNetwork

    frozen = options.freeze
    name = str(options.encoder or (ENGLISH_ENCODER if _is_english(corpus) else OTHER_ENCODER))
    log.info("Loading the encoder %s; it is downloaded if it is not here yet", name)
    network = TransformerNetwork(*pretrained.fetch(name), labels, corpus.schema.word, extras)
    if not network.is_consistent():
        raise ModelError(
            "the tokeniser does not fit the encoder", "Give a folder where both were saved together.", name
        )
    for module in [network.encoder] if frozen else _lowest_third(network.encoder):
        module.requires_grad_(False)
    network.dropout.p = _or(options.dropout, 0.1)
    for module in network.encoder.modules():
        for child, layer in module.named_children():
            if isinstance(layer, nn.Dropout):
                setattr(module, child, Dropout(0 if frozen else layer.p))
    iterations, batch_size = _scaled(corpus, 1, -0.85, 1, 10), _scaled(corpus, 512, 0.15, 256, 1024)
    schedule = _schedule(options, iterations, batch_size, 3e-3 if frozen else 8e-5)
    chosen = {"encoder": Path(name).name if Path(name).is_dir() else name}
    return Built(network, schedule, 1.0 if frozen else NEW_LAYER_RATE, chosen)


def _lowest_third(encoder: Any) -> list[nn.Module]:
    """Return the embeddings and the lowest third of the layers. Freezing them shortens every backward pass."""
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


FROM_SCRATCH = Trainer(prepare_network, partial(fit_network, _word_network))
TRANSFORMER = Trainer(prepare_network, fit_transformer)
