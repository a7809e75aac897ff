"""A tagger as python-crfsuite's users write one: python -m benchmarks.crfsuite_tagger ALGORITHM TRAIN TEST MODEL

It trains on a file of tab-separated columns, with the word first and the label last, and prints the test file's gold
and predicted labels. It does not import tagkit, so that the whole process can be timed.
"""

import re
import sys
from itertools import groupby
from pathlib import Path

import pycrfsuite

Sentence = list[list[str]]
SETTINGS = {"lbfgs": {"c1": 0.05, "c2": 0.05, "max_iterations": 100}, "ap": {"max_iterations": 10}}


def read(path: str) -> list[Sentence]:
    blocks = re.split(r"\n\n+", Path(path).read_text("utf-8").strip("\n"))
    return [[line.split("\t") for line in block.split("\n")] for block in blocks]


def shape(word: str) -> str:
    kinds = ("9" if sign.isdigit() else "A" if sign.isupper() else "a" if sign.islower() else sign for sign in word)
    return "".join(kind for kind, _ in groupby(kinds))


def features(sentence: Sentence) -> list[list[str]]:
    lower = ["<s>", "<s>", *(row[0].lower() for row in sentence), "</s>", "</s>"]
    shapes = ["<s>", *(shape(row[0]) for row in sentence), "</s>"]
    listed = []
    for at, row in enumerate(sentence):
        before, word, after = lower[at + 1 : at + 4]
        own = ["bias", f"word={row[0]}", f"ww-1={before} {word}", f"ww0={word} {after}"]
        own += [f"w{offset}={lower[at + 2 + offset]}" for offset in range(-2, 3)]
        own += [f"shape{offset}={shapes[at + 1 + offset]}" for offset in range(-1, 2)]
        own += [f"prefix{size}={word[:size]}" for size in range(1, 5)]
        own += [f"suffix{size}={word[-size:]}" for size in range(1, 6)]
        own += [f"suffix-1={before[-3:]}", f"suffix+1={after[-3:]}"]
        for column in range(1, len(row) - 1):  # such as a part of speech
            cells = [sentence[near][column] if 0 <= near < len(sentence) else "<s>" for near in range(at - 2, at + 3)]
            for size in (1, 2, 3):
                own += [f"{column},{first},{size}={' '.join(cells[first : first + size])}" for first in range(6 - size)]
        listed.append(own)
    return listed


def main(algorithm: str, train: str, test: str, model: str) -> None:
    trainer = pycrfsuite.Trainer(algorithm, SETTINGS[algorithm], verbose=False)
    for sentence in read(train):
        trainer.append(features(sentence), [row[-1] for row in sentence])
    trainer.train(model)
    tagger = pycrfsuite.Tagger()
    tagger.open(model)
    for sentence in read(test):
        labels = tagger.tag(features(sentence))
        print("".join(f"{row[0]}\t{row[-1]}\t{label}\n" for row, label in zip(sentence, labels, strict=True)))


if __name__ == "__main__":
    main(*sys.argv[1:])
