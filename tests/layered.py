"""Writes small corpora with several layers: a treebank in a made-up language, and nested spans."""

import json
import random

NOUNS = ["bird", "stone", "river", "lamp", "wolf", "garden", "ship", "field", "cloud", "horse", "tower", "road"]
VERBS = ["jump", "walk", "call", "paint", "follow", "lift", "watch", "climb"]
PLACES = ["Peru", "Kenya", "Norway", "Chile", "Ghana", "Nepal"]
BODIES = ["Bank", "Museum", "Academy"]


def _noun(draw, nouns):
    stem = draw.choice(nouns)
    plural = (stem + "en", stem, "NOUN", "NNS", "Number=Plur")
    return draw.choice([(stem, stem, "NOUN", "NN", "Number=Sing"), plural])


def _verb(draw):
    stem = draw.choice(VERBS)
    return draw.choice(
        [(stem + "ed", stem, "VERB", "VBD", "Tense=Past"), (stem + "s", stem, "VERB", "VBZ", "Tense=Pres")]
    )


def treebank(sentences=80, seed=0, nouns=NOUNS, xpos=True):
    """CoNLL-U in which plurals end in -en, and `inthe` is written for `in the`."""
    draw, blocks = random.Random(seed), []
    for number in range(sentences):
        article = ("the", "the", "DET", "DT", "Definite=Def")
        words = [("The", *article[1:]), _noun(draw, nouns), _verb(draw), article, _noun(draw, nouns)]
        is_fused = number % 2 == 0
        if is_fused:
            words.insert(3, ("in", "in", "ADP", "IN", "_"))
        words.append((".", ".", "PUNCT", ".", "_"))
        text = " ".join(word[0] for word in words).replace(" in the ", " inthe ").replace(" .", ".")
        rows = [f"# sent_id = {seed}-{number}", f"# text = {text}"]
        for place, (form, lemma, upos, tag, feats) in enumerate(words, 1):
            if is_fused and place == 4:
                rows.append("\t".join(["4-5", "inthe", *"_" * 8]))
            head, relation = ("0", "root") if place == 3 else ("3", "dep")
            misc = "SpaceAfter=No" if place == len(words) - 1 else "_"
            rows.append(
                "\t".join([str(place), form, lemma, upos, tag if xpos else "_", feats, head, relation, "_", misc])
            )
        blocks.append("\n".join(rows) + "\n\n")
    return "".join(blocks)


def nested_texts(count=90, seed=0):
    """Texts with their spans. A place may lie within a body's name, and Monaco is both a city and a place."""
    draw, found = random.Random(seed), []
    for number in range(count):
        place, body, verb = draw.choice(PLACES), draw.choice(BODIES), draw.choice(VERBS)
        if number % 3 == 0:
            text, spans = f"They {verb} near {place} today.", [(place, "LOC")]
        elif number % 9 == 1:
            text, spans = f"We {verb} in Monaco now.", [("Monaco", "CITY"), ("Monaco", "LOC")]
        else:
            text, spans = f"The {body} of {place} will {verb}.", [(f"{body} of {place}", "ORG"), (place, "LOC")]
        found.append((text, [(text.index(words), text.index(words) + len(words), kind) for words, kind in spans]))
    return found


def doccano(texts):
    return "".join(json.dumps({"id": n, "text": text, "label": spans}) + "\n" for n, (text, spans) in enumerate(texts))


def label_studio(texts):
    def result(text, start, end, kind):
        value = {"start": start, "end": end, "text": text[start:end], "labels": [kind]}
        return {"from_name": "label", "to_name": "text", "type": "labels", "value": value}

    tasks = [
        {"id": n, "data": {"text": text}, "annotations": [{"result": [result(text, *span) for span in spans]}]}
        for n, (text, spans) in enumerate(texts)
    ]
    return json.dumps(tasks)


def depth_columns(texts):
    """The layout of GermEval 2014: a number, the word, the outer label and the inner one."""
    blocks = []
    for text, spans in texts:
        rows, start = [], 0
        for number, word in enumerate(text.replace(".", " .").split(), 1):
            start = text.index(word, start)
            labels = [
                f"{'B' if start == first else 'I'}-{kind}" if first <= start < end else "O"
                for first, end, kind in spans
            ]
            rows.append("\t".join([str(number), word, *[*labels, "O"][:2]]))
            start += len(word)
        blocks.append("\n".join(rows) + "\n\n")
    return "".join(blocks)
