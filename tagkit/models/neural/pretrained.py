"""Makes a Hugging Face encoder and its tokeniser: from the hub or a folder to train, from a model file to tag."""

import inspect
import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch

from tagkit.errors import ModelError, TagkitError
from tagkit.models.container import Stored
from tagkit.models.neural.int8 import Int8Linear, linear_layers
from tagkit.runtime.extras import require_extra

require_extra("neural", "transformers")

import transformers  # noqa: E402
from tokenizers import Tokenizer  # noqa: E402
from transformers.models.auto.modeling_auto import MODEL_FOR_MASKED_LM_MAPPING_NAMES  # noqa: E402

LONGEST_WINDOW = 512
MOST_LAYERS = 200
WEIGHTS = "weights.encoder."


def fetch(name: str) -> tuple[Any, Tokenizer, int]:
    """Load an encoder from the hub or a folder. Return it, its tokeniser, and how many subwords it reads at once."""
    remedy = "Give the name of a BERT-like model on the Hugging Face hub, or a folder that holds one."
    try:
        with _quiet_logging():
            config = transformers.AutoConfig.from_pretrained(name, trust_remote_code=False)
            if config.model_type not in MODEL_FOR_MASKED_LM_MAPPING_NAMES or config.is_encoder_decoder:
                raise ModelError(f"a model of type {config.model_type} is not a text encoder", remedy, name)
            tokeniser: Any = transformers.AutoTokenizer.from_pretrained(name, trust_remote_code=False)
            encoder = _build(name, _config(settings_of(config)))
    except (OSError, ValueError, ImportError, RuntimeError) as error:
        raise ModelError(f"cannot load the encoder: {str(error).strip().splitlines()[0]}", remedy, name) from None
    backend = getattr(tokeniser, "backend_tokenizer", None)
    if backend is None or backend.get_vocab_size() <= len(tokeniser.all_special_ids):
        raise ModelError("the encoder has no tokeniser that a model file can hold", "Add its tokenizer.json.", name)
    positions = getattr(config, "max_position_embeddings", LONGEST_WINDOW) - 2  # RoBERTa keeps two for padding
    return encoder, backend, min(tokeniser.model_max_length, positions, LONGEST_WINDOW)


def stored(file: Stored) -> tuple[Any, Tokenizer]:
    narrow = file.listing("int8", str) if "int8" in file else []
    levels = {
        f"{name}.weight": torch.from_numpy(file.array(f"{WEIGHTS}{name}.weight", "int8", None, None)) for name in narrow
    }
    weights = {name: value.float() for name, value in levels.items()}
    for name, rank in file.ranks(WEIGHTS).items():
        if name.removeprefix(WEIGHTS) not in levels:
            weights[name.removeprefix(WEIGHTS)] = torch.from_numpy(file.weights(name, *[None] * rank))
    try:
        with _quiet_logging():
            config = _config(file.setting("encoder", dict))
            file.check(config.num_hidden_layers <= MOST_LAYERS, "its encoder")
            with torch.device("meta"):  # settings that disagree with the weights could ask for any amount of memory
                size = _class_of(config)(config).num_parameters()
            file.check(size <= sum(value.numel() for value in weights.values()), "its encoder")
            encoder = _build(None, config, weights)
            layers = linear_layers(encoder)
            for name in narrow:
                scale = torch.from_numpy(file.weights(f"{WEIGHTS}{name}.scale", layers[name].out_features))
                spread = torch.from_numpy(file.weights(f"{WEIGHTS}{name}.spread", layers[name].in_features, lowest=1))
                encoder.set_submodule(name, Int8Linear(levels[f"{name}.weight"], scale, spread, layers[name].bias))
            return encoder, Tokenizer.from_buffer(file.array("tokeniser", "uint8", None).tobytes())
    except (TagkitError, MemoryError):
        raise
    except Exception:  # the libraries raise every kind, and `tokenizers` a bare Exception
        raise file.invalid("its encoder") from None


def settings_of(config: Any) -> dict[str, Any]:
    settings: dict[str, Any] = json.loads(config.to_json_string(use_diff=False))
    return {name: settings[name] for name in ("model_type", *_own_settings(type(config))) if name in settings}


def _own_settings(kind: type) -> list[str]:
    """Return the settings specific to one architecture. The shared ones can name code to download, so are left out."""
    shared = inspect.signature(transformers.PretrainedConfig).parameters
    return [name for name in inspect.signature(kind).parameters if name not in shared and not name.startswith("_")]


def _config(settings: dict[str, Any]) -> Any:
    if settings["model_type"] not in MODEL_FOR_MASKED_LM_MAPPING_NAMES:
        raise ValueError("it is not a text encoder")
    kind: Any = transformers.CONFIG_MAPPING[settings["model_type"]]
    if kind.sub_configs:
        raise ValueError("it is made of several models")
    return kind(**{name: settings[name] for name in _own_settings(kind) if name in settings})


def _class_of(config: Any) -> Any:
    return transformers.MODEL_MAPPING[type(config)]


def _build(name: str | None, config: Any, weights: dict[str, torch.Tensor] | None = None) -> Any:
    encoder, report = _class_of(config).from_pretrained(
        name, config=config, state_dict=weights, dtype=torch.float32, output_loading_info=True
    )
    if missing := sorted(key for key in report["missing_keys"] if not key.startswith("pooler")):
        raise ValueError(f"it has no weights for {missing[0]}")
    return encoder


@contextmanager
def _quiet_logging() -> Iterator[None]:
    """Silence transformers' logs and progress bars, since loading always reports the unused language-model head."""
    logs: Any = transformers.utils.logging
    level, bars = logs.get_verbosity(), logs.is_progress_bar_enabled()
    logs.set_verbosity_error()
    logs.disable_progress_bar()
    try:
        yield
    finally:
        logs.set_verbosity(level)
        if bars:
            logs.enable_progress_bar()
