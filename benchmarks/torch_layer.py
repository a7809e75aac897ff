"""The PyTorch layer beside pytorch-crf's: python -m benchmarks.torch_layer [--write]"""

import time
from collections.abc import Iterator

import torch
import torchcrf

from benchmarks.common import publish_tables
from tagkit.torch import CRF

LAYER_SHAPES = [(32, 40, 23), (32, 40, 9), (8, 200, 23)]  # sentences, longest, labels


def layer() -> Iterator[list[str]]:
    torch.manual_seed(0)
    for sentences, longest, labels in LAYER_SHAPES:
        emissions = torch.randn(longest, sentences, labels, requires_grad=True)
        tags = torch.randint(labels, (longest, sentences))
        mask = torch.arange(longest)[:, None] < torch.linspace(longest / 2, longest, sentences)
        layers, times = (CRF(labels), torchcrf.CRF(labels)), ([], [])
        for _ in range(101):
            for each, own in zip(layers, times, strict=True):
                began = time.perf_counter()
                each(emissions, tags, mask).backward()
                own.append(1000 * (time.perf_counter() - began))
        ours, theirs = (sorted(own)[50] for own in times)
        batch = f"{sentences} sentences of up to {longest} tokens, {labels} labels"
        yield [batch, f"{ours:.2f} ms", f"{theirs:.2f} ms", f"{theirs / ours:.1f}"]


if __name__ == "__main__":
    publish_tables(__doc__, {layer: ["Forward and backward", "tagkit", "pytorch-crf", "Times as fast"]})
