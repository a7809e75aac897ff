"""What the table of models leaves out about networks: python -m benchmarks.neural [--write] [JOB]..."""

import time
from collections.abc import Iterator

from benchmarks.common import SCRATCH, SZEGED, judged, publish, run_jobs, score, train

LAYER_SHAPES = [(32, 40, 23), (32, 40, 9), (8, 200, 23)]  # sentences, longest, labels


def small() -> Iterator[list[str]]:
    for algorithm in ("bilstm", "cnn"):
        train(SCRATCH / "model", SZEGED, "-a", algorithm)
        found = score(SCRATCH / "model", SZEGED)
        yield [f"`{algorithm}` on Szeged UPOS, 20,000 tokens", f"accuracy {found:.2f}", judged(found, 93)]


def layer() -> Iterator[list[str]]:
    import torch
    import torchcrf

    from tagkit.torch import CRF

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
        job = f"The layer, forward and backward: {sentences} sentences of up to {longest} tokens, {labels} labels"
        result = f"{theirs / ours:.1f} times as fast as pytorch-crf: {ours:.2f} ms against {theirs:.2f} ms"
        yield [job, result, judged(theirs / ours, 5)]


if __name__ == "__main__":
    rows, write = run_jobs(__doc__, {job.__name__: job for job in (small, layer)})
    publish("neural.md", "neural", ["Job", "Result", "Target"], rows, write)
