"""Trains a network with AdamW, at a rate that rises briefly and then falls to 0 over the whole run."""

import time
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from tagkit.models.neural.devices import has_bfloat16
from tagkit.models.neural.network import Network, batches_of
from tagkit.runtime import memory
from tagkit.runtime.arrays import Array, Floats, Ids, offsets_of, padded, pick_runs
from tagkit.training.autograd import sequence_loss
from tagkit.training.loop import Partway
from tagkit.training.settings import Job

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
    """Weights and both moments lie in three flat vectors, which the loop keeps and restores as it does any others.

    Each batch seeds its own dropout, so a run that is resumed in mid-epoch gives the same model.
    """

    def __init__(
        self,
        job: Job,
        network: Network,
        rates: dict[nn.Parameter, float],
        schedule: Schedule,
        gold: Ids,
        forbidden: Floats | None,
    ) -> None:
        """`rates` has the weights to train, each with its multiple of the learning rate."""
        self._job, self._network, self._schedule, self._gold, self._forbidden = job, network, schedule, gold, forbidden
        self._reading, self._device = network.read(job.corpus), network.links.device
        self._halved = has_bfloat16(self._device) and not job.settings.exact
        firsts = offsets_of([padded(weights.numel()) for weights in rates]).tolist()
        self._check_memory(firsts[-1])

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
        seed, epoch = self._job.settings.seed or 0, self._epoch
        random = np.random.default_rng([seed, iteration])
        batches = batches_of(self._reading.lengths, self._schedule.batch_size, random)
        seeds, due = random.integers(1 << 62, size=len(batches)), time.monotonic() + REPORT_SECONDS
        self._network.train()
        self._exchange(to_host=False)
        for number in range(max(int(epoch[0]), 0), len(batches)):
            torch.manual_seed(seeds[number])
            share = (iteration - 1 + (number + 0.5) / len(batches)) / self._schedule.iterations
            epoch += 1, self._update(batches[number], min(share / WARM_UP, (1 - share) / (1 - WARM_UP)))
            if time.monotonic() > due or self._job.interrupted():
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
        tokens, starts = pick_runs(self._job.corpus.starts, sentences)
        with torch.autocast(self._device.type, torch.bfloat16, enabled=self._halved):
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

    def _check_memory(self, weights: int) -> None:
        if self._device.type == "cpu":
            needed, lengths = 4 * weights * (4 + bool(self._job.dev)), self._reading.lengths
            memory.require(needed, f"training {weights:,} weights", "Use a smaller network, or --freeze.")
            needed += self._network.training_bytes(
                max(int(lengths.max()), min(self._schedule.batch_size, int(lengths.sum())))
            )
            where = self._job.corpus.where(int(self._job.corpus.starts[lengths.argmax()]))
            memory.require(needed, "a batch with this sentence", "Split it, or lower --batch-size.", where)
