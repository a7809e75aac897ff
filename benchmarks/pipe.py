"""The median time from writing a sentence to a running tagger until its answer has been read."""

import subprocess
import time
from collections.abc import Sequence
from statistics import median

UNTIMED = 20  # the first sentences, while the process starts


def round_trip(command: Sequence[object], sentences: Sequence[Sequence[str]]) -> float:
    seconds = []
    with subprocess.Popen(list(map(str, command)), stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        for words in sentences:
            question = ("\n".join(words) + "\n\n").encode()
            began = time.perf_counter()
            process.stdin.write(question)
            process.stdin.flush()
            answer = [process.stdout.readline() for _ in range(len(words) + 1)]
            seconds.append(time.perf_counter() - began)
            if answer[-1] != b"\n":
                raise RuntimeError(f"the answer to {words} was {answer}")
        process.stdin.close()
    return median(seconds[UNTIMED:])
