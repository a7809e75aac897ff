"""Defines linear layers with int8 weights, multiplied by the oneDNN library that PyTorch carries."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from typing import Any

import torch
from torch import Tensor, nn

# Without VNNI instructions, two products are added in 16 bits. Weights of 7 bits can never overflow that.
LARGEST_WEIGHT = 63
LARGEST_INPUT, ZERO_POINT = 127, 128
USUAL_SHARE = 0.9  # of the inputs, which are left as they are


class Int8Linear(nn.Module):
    """Multiplies in int8, with a scale for each output and each token, so that no result depends on its batch.

    A few inputs of an encoder's layers are always far larger than the rest, which would leave the rest few levels.
    Those are divided by their `spread`, and their weights multiplied by it.
    """

    weight: Tensor  # [outputs, inputs]
    scale: Tensor  # [outputs]
    spread: Tensor  # [inputs]
    bias: Tensor

    def __init__(self, weight: Tensor, scale: Tensor, spread: Tensor, bias: Tensor | None) -> None:
        super().__init__()
        self.register_buffer("weight", weight)
        self.register_buffer("scale", scale)
        self.register_buffer("spread", spread)
        self.register_buffer("bias", torch.zeros_like(scale) if bias is None else bias.detach())
        self._packed: Tensor | None = None

    @classmethod
    def of(cls, layer: nn.Linear, peaks: Tensor) -> "Int8Linear":
        """Quantise a layer. `peaks` [inputs] is how large each input gets; any excess is split evenly with weights."""
        spread = (peaks / peaks.quantile(USUAL_SHARE).clamp(min=1e-6)).clamp(min=1).sqrt()
        weight = layer.weight.detach() * spread
        scale = weight.abs().amax(dim=1).clamp(min=1e-12) / LARGEST_WEIGHT
        return cls((weight / scale[:, None]).round().to(torch.int8), scale, spread, layer.bias)

    def forward(self, inputs: Tensor) -> Tensor:
        inputs = inputs / self.spread
        if inputs.device.type != "cpu" or not has_int8_products():
            return nn.functional.linear(inputs, self.weight * self.scale[:, None], self.bias)
        if self._packed is None:
            self._packed = torch.ops.onednn.qlinear_prepack(self.weight, None)
        rows = inputs.reshape(-1, inputs.shape[-1])
        steps = torch.maximum(rows.amax(dim=1, keepdim=True), -rows.amin(dim=1, keepdim=True))
        steps = steps.clamp(min=1e-12) / LARGEST_INPUT
        levels = torch.addcdiv(torch.tensor(ZERO_POINT + 0.5), rows, steps).to(torch.uint8)
        products = _multiply(levels, self._packed, self.scale)
        return torch.addcmul(self.bias, products, steps, out=products).reshape(*inputs.shape[:-1], -1)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_packed": None}  # it is laid out for this processor, and cannot be copied


def linear_layers(encoder: nn.Module) -> dict[str, nn.Linear]:
    return {name: layer for name, layer in encoder.named_modules() if type(layer) is nn.Linear}


@contextmanager
def watching_inputs(encoder: nn.Module) -> Iterator[dict[str, Tensor]]:
    """Yield a dict that records the largest magnitude of each input of each linear layer called in the block."""
    peaks: dict[str, Tensor] = {}

    def note(name: str, layer: nn.Module, inputs: tuple[Tensor, ...]) -> None:
        found = inputs[0].reshape(-1, inputs[0].shape[-1]).abs().amax(dim=0)
        peaks[name] = torch.maximum(found, peaks.get(name, found))

    with ExitStack() as hooks:
        for name, layer in linear_layers(encoder).items():
            hooks.enter_context(layer.register_forward_pre_hook(partial(note, name)))
        yield peaks


def _multiply(levels: Tensor, packed: Tensor, scale: Tensor) -> Tensor:
    weight_zeros = torch.zeros(len(scale), dtype=torch.long)
    as_float32: tuple[Any, ...] = 1.0, 0, torch.float32, "none", [], ""  # no scale, zero point or further operation
    products: Tensor = torch.ops.onednn.qlinear_pointwise(
        levels, 1.0, ZERO_POINT, packed, scale, weight_zeros, None, *as_float32
    )
    return products


@cache
def has_int8_products() -> bool:
    """Return whether this build of PyTorch has int8 products, by trying one."""
    try:
        packed = torch.ops.onednn.qlinear_prepack(torch.full((2, 4), -LARGEST_WEIGHT, dtype=torch.int8), None)
        found = _multiply(torch.full((1, 4), 255, dtype=torch.uint8), packed, torch.ones(2))
    except (AttributeError, RuntimeError):
        return False
    return bool((found == -4 * LARGEST_WEIGHT * LARGEST_INPUT).all())
