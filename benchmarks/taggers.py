"""Taggers of parts of speech behind one interface, each job in a process of its own.

    python -m benchmarks.taggers train NAME MODEL TRAIN.conllu DEV.conllu
    python -m benchmarks.taggers tag NAME MODEL WORDS all|each THREADS
    python -m benchmarks.taggers score NAME MODEL TEST.conllu

Each learns UPOS alone from the words, and is given text that is already split into tokens.
"""

import json
import pickle
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import tagkit

Sentences = list[list[str]]
UPOS_ALONE = ";".join(f"{role}_{field}=0" for role in ("use", "provide") for field in ("lemma", "xpostag", "feats"))


class Loaded(NamedTuple):
    tag_all: Callable[[Sentences], Sentences]
    tag: Callable[[list[str]], list[str]]


def labelled(path: str) -> tuple[Sentences, Sentences]:
    corpus = tagkit.read(path, label="upos")
    return corpus.by_sentence(corpus.words), corpus.by_sentence(corpus.labels)


def load_tagkit(model: str, threads: int) -> Loaded:
    tagger = tagkit.load(model)
    return Loaded(lambda sentences: tagger.tag_all(sentences, threads=threads), tagger.tag)


def train_rustling(model: str, data: str, dev: str) -> None:
    """It trains in seconds, so only its data is kept."""
    Path(model).write_bytes(pickle.dumps(labelled(data)))


def load_rustling(model: str, threads: int) -> Loaded:
    from rustling.perceptron_pos_tagger import AveragedPerceptron

    tagger = AveragedPerceptron()
    tagger.fit(*pickle.loads(Path(model).read_bytes()))
    return Loaded(tagger.predict, lambda words: tagger.predict([words])[0])


def train_spacy(model: str, data: str, dev: str) -> None:
    import spacy
    from spacy.cli.init_config import init_config
    from spacy.cli.train import train
    from spacy.tokens import Doc, DocBin

    work, vocabulary = Path(model + ".work"), spacy.blank("en").vocab
    work.mkdir(exist_ok=True)
    paths = {}
    for part, path in (("train", data), ("dev", dev)):
        paths[f"paths.{part}"] = str(work / f"{part}.spacy")
        documents = [Doc(vocabulary, words, tags=tags) for words, tags in zip(*labelled(path), strict=True)]
        DocBin(docs=documents).to_disk(paths[f"paths.{part}"])
    init_config(lang="en", pipeline=["tagger"], optimize="efficiency").to_disk(work / "config.cfg")
    gold_tokens = {f"corpora.{part}.gold_preproc": True for part in ("train", "dev")}
    train(work / "config.cfg", work, overrides=paths | gold_tokens)
    (work / "model-best").rename(model)


def load_spacy(model: str, threads: int) -> Loaded:
    import spacy
    from spacy.tokens import Doc

    nlp = spacy.load(model)

    def tag_all(sentences: Sentences) -> Sentences:
        documents = nlp.pipe(Doc(nlp.vocab, words) for words in sentences)
        return [[token.tag_ for token in document] for document in documents]

    return Loaded(tag_all, lambda words: tag_all([words])[0])


def _udpipe_sentence(words: list[str], tags: list[str] | None = None) -> Any:
    from ufal import udpipe

    sentence = udpipe.Sentence()
    for place, word in enumerate(words):
        sentence.addWord(word).upostag = tags[place] if tags else ""
    return sentence


def train_udpipe(model: str, data: str, dev: str) -> None:
    from ufal import udpipe

    parts, error = [udpipe.Sentences(), udpipe.Sentences()], udpipe.ProcessingError()
    for part, path in zip(parts, (data, dev), strict=True):
        for words, tags in zip(*labelled(path), strict=True):
            part.push_back(_udpipe_sentence(words, tags))
    trained = udpipe.Trainer.train("morphodita_parsito", *parts, "none", UPOS_ALONE, "none", error)
    if error.occurred():
        sys.exit(error.message)
    Path(model).write_bytes(trained)


def load_udpipe(model: str, threads: int) -> Loaded:
    from ufal import udpipe

    tagger = udpipe.Model.load(model)

    def tag(words: list[str]) -> list[str]:
        sentence = _udpipe_sentence(words)
        tagger.tag(sentence, udpipe.Model.DEFAULT)
        return [word.upostag for word in sentence.words][1:]  # the first is the root

    return Loaded(lambda sentences: list(map(tag, sentences)), tag)


TRAINERS = {"rustling": train_rustling, "spaCy": train_spacy, "UDPipe": train_udpipe}
LOADERS = {"tagkit": load_tagkit, "rustling": load_rustling, "spaCy": load_spacy, "UDPipe": load_udpipe}


def train(name: str, *paths: str) -> None:
    TRAINERS[name](*paths)


def tag(name: str, model: str, path: str, calls: str, threads: str) -> float:
    """Tokens a second, in the first pass over the text."""
    tagger = LOADERS[name](model, int(threads))
    sentences = [block.split("\n") for block in Path(path).read_text(encoding="utf-8").strip("\n").split("\n\n")]
    tagger.tag_all([["zq"] * 100] * 200)  # loads whatever is loaded on first use, and teaches no cache a word
    tagger.tag(["zq"])
    began = time.perf_counter()
    tagged = tagger.tag_all(sentences) if calls == "all" else list(map(tagger.tag, sentences))
    return sum(map(len, tagged)) / (time.perf_counter() - began)


def score(name: str, model: str, path: str) -> float:
    words, tags = labelled(path)
    return float(tagkit.evaluate(tags, LOADERS[name](model, 1).tag_all(words)).headline[1])


if __name__ == "__main__":
    jobs: dict[str, Callable[..., object]] = {"train": train, "tag": tag, "score": score}
    print(json.dumps(jobs[sys.argv[1]](*sys.argv[2:])))
