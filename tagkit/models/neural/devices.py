"""Chooses where a network runs, on how many cores, and in what precision."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch

from tagkit.errors import LimitError, UsageError


def find_device(name: str | None) -> torch.device:
    """Return the device of this name. None and "auto" mean a GPU if there is one."""
    accelerator = torch.accelerator.current_accelerator(check_available=True)
    if name in (None, "auto"):
        return accelerator or torch.device("cpu")
    choices = ["cpu"]
    if accelerator:
        choices += [accelerator.type, *(f"{accelerator.type}:{n}" for n in range(torch.accelerator.device_count()))]
    if name not in choices:
        raise UsageError(f"PyTorch finds no device called {name!r} here", f"Choose from: auto, {', '.join(choices)}.")
    return torch.device(name)


def has_bfloat16(device: torch.device) -> bool:
    """Return whether the hardware multiplies in bfloat16; emulating it is far slower than float32."""
    if device.type == "cuda":
        return bool(torch.cuda.is_bf16_supported(including_emulation=False))
    return device.type == "cpu" and bool(getattr(torch.cpu, "_is_avx512_bf16_supported", bool)())


@contextmanager
def running(threads: int | None) -> Iterator[None]:
    """Run PyTorch on this many threads, and turn its running out of memory into a LimitError."""
    before = torch.get_num_threads()
    torch.set_num_threads(min(threads or before, 256))
    try:
        yield
    except RuntimeError as error:
        if not isinstance(error, torch.OutOfMemoryError) and "allocate memory" not in str(error):
            raise
        remedy = "Use a smaller network or --batch-size, shorter sentences, or another --device."
        raise LimitError("the network does not fit in memory", remedy) from None
    finally:
        torch.set_num_threads(before)
