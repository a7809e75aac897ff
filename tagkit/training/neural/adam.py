"""Trains a network with AdamW, at a rate that rises briefly and then falls to 0 over the whole run."""

import time
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from tagkit.models.neural.devices import has_bfloat16
from tagkit.models.neural.network import Network, batches_of
from tagkit.runtime import memory
from tagkit.runtime.arrays import Array, Floats, offsets_of, padded, pick_runs
from tagkit.training.loop import Partway
from tagkit.training.neural.autograd import sequence_loss
from tagkit.training.options import Neural
from tagkit.training.targets import Labelled
from tagkit.training.trainer import Monitor

WARM_UP = 0.06  # of the run
WEIGHT_DECAY = 0.01
LARGEST_GRADIENT = 1.0
REPORT_SECONDS = 20  # a longer epoch comes back this often, to be reported and checkpointed


@dataclass(frozen=True)
class Schedule:
    iterations: int
    batch_size: int
    learning_rate: float


class Adam:
    """Runs AdamW with the weights and both moments in three flat vectors, which the loop saves like any others.

    Each batch seeds its own dropout, so a run that is resumed in mid-epoch gives the same model.
    """

    def __init__(
        self,
        dataset: Labelled,
        options: Neural,
        monitor: Monitor,
        network: Network,
        rates: dict[nn.Parameter, float],
        schedule: Schedule,
        forbidden: Floats | None,
    ) -> None:
        """Set up the optimiser. `rates` has the weights to train, each with its multiple of the learning rate."""
        self._corpus, self._seed, self._monitor = dataset.data.corpus, options.seed, monitor
        self._network, self._schedule, self._forbidden = network, schedule, forbidden
        self._gold = dataset.targets.path_of(self._corpus)
        self._reading, self._device = network.read(self._corpus), network.links.device
        self._uses_bfloat16 = has_bfloat16(self._device) and not options.exact
        firsts = offsets_of([padded(weights.numel()) for weights in rates]).tolist()
        self._check_memory(firsts[-1], keeps_best=dataset.data.dev is not None)

        self._vectors = torch.zeros(3, firsts[-1], device=self._device)
        self._gradient = torch.zeros(firsts[-1], device=self._device)  # kept, as fresh pages cost more than zeroing
        self._steps = torch.zeros(len(rates), device=self._device)
        groups = [
            {"params": [weights for weights in rates if rates[weights] == rate], "multiple": rate}
            for rate in sorted(set(rates.values()))
        ]
        self._optimiser = torch.optim.AdamW(groups, betas=(0.9, 0.98), weight_decay=WEIGHT_DECAY, fused=True)
        for weights, first, step in zip(rates, firsts, self._steps, strict=False):
            own, mean, square, weights.grad = (
                row[first : first + weights.numel()].view_as(weights) for row in (*self._vectors, self._gradient)
            )
            weights.data = own.copy_(weights.detach())
            self._optimiser.state[weights] = {"step": step, "exp_avg": mean, "exp_avg_sq": square}
        self._host = {"vectors": self._vectors.cpu().numpy(), "steps": self._steps.cpu().numpy()}  # shared, on a CPU
        self._epoch = np.zeros(2)  # the batches done in it, and their loss

    def step(self, iteration: int) -> tuple[float, Partway | None]:
        seed, epoch = self._seed, self._epoch
        random = np.random.default_rng([seed, iteration])
        batches = batches_of(self._reading.lengths, self._schedule.batch_size, random)
        seeds, due = random.integers(1 << 62, size=len(batches)), time.monotonic() + REPORT_SECONDS
        self._network.train()
        self._exchange(to_host=False)
        for number in range(max(int(epoch[0]), 0), len(batches)):
            torch.manual_seed(seeds[number])
            share = (iteration - 1 + (number + 0.5) / len(batches)) / self._schedule.iterations
            epoch += 1, self._update(batches[number], min(share / WARM_UP, (1 - share) / (1 - WARM_UP)))
            if time.monotonic() > due or self._monitor.interrupted():
                break
        self._exchange(to_host=True)
        done, loss = epoch[0] / len(batches), float(epoch[1])
        if done < 1:
            return loss / done, Partway(done)
        epoch[:] = 0
        return loss, None

    def parameters(self) -> Floats:
        return self._host["vectors"][0]  # type: ignore[no-any-return]

    def state(self) -> dict[str, Array]:
        return self._host | {"epoch": self._epoch}

    def adopt(self, parameters: Array) -> None:
        """Give the network these weights, in memory of their own so that the moments can be freed."""
        self._vectors[0] = torch.from_numpy(parameters)
        for weights in self._optimiser.state:
            weights.data, weights.grad = weights.detach().clone(), None

    def _update(self, sentences: Array, rate: float) -> float:
        tokens, starts = pick_runs(self._corpus.starts, sentences)
        with torch.autocast(self._device.type, torch.bfloat16, enabled=self._uses_bfloat16):
            scores = self._reading.scores(sentences)
        loss: Tensor = sequence_loss(
            scores.float(), self._network.links, starts, self._gold[tokens], self._forbidden
        ).sum()
        (loss / self._schedule.batch_size).backward()  # type: ignore[no-untyped-call]
        self._gradient *= (LARGEST_GRADIENT / self._gradient.dot(self._gradient).sqrt()).clamp(max=1)
        for group in self._optimiser.param_groups:
            group["lr"] = self._schedule.learning_rate * group["multiple"] * rate
        self._optimiser.step()
        self._gradient.zero_()
        return loss.item()

    def _exchange(self, to_host: bool) -> None:
        if self._device.type != "cpu":
            for own, host in zip((self._vectors, self._steps), map(torch.from_numpy, self._host.values()), strict=True):
                host.copy_(own) if to_host else own.copy_(host)

    def _check_memory(self, weights: int, keeps_best: bool) -> None:
        if self._device.type == "cpu":
            needed, lengths = 4 * weights * (4 + keeps_best), self._reading.lengths
            memory.require(needed, f"training {weights:,} weights", "Use a smaller network, or --freeze.")
            needed += self._network.training_bytes(
                max(int(lengths.max()), min(self._schedule.batch_size, int(lengths.sum())))
            )
            where = self._corpus.where(int(self._corpus.starts[lengths.argmax()]))
            memory.require(needed, "a batch with this sentence", "Split it, or lower --batch-size.", where)
