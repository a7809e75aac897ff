"""Times one pass of a tagger's method over a text: python timed_calls.py METHOD MODEL FILE

It uses only the public interface, so that it runs with any release. It prints the seconds, without loading the model.
"""

import sys
import time
from pathlib import Path

import tagkit


def timed(method: str, model: str, path: str) -> float:
    tagger = tagkit.load(model)
    sentences = [block.split("\n") for block in Path(path).read_text(encoding="utf-8").split("\n\n") if block]
    texts = list(map(" ".join, sentences))
    calls = {
        "tag_all": lambda count: tagger.tag_all(sentences[:count], threads=1),
        "tag": lambda count: list(map(tagger.tag, sentences[:count])),
        "tag_text": lambda count: list(map(tagger.tag_text, texts[:count])),
    }
    calls[method](2)  # loads the kernels, and finishes loading the model
    began = time.perf_counter()
    calls[method](len(sentences))
    return time.perf_counter() - began


if __name__ == "__main__":
    print(timed(*sys.argv[1:]))
