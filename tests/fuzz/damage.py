"""Damages bytes, values and JSON at random."""

import json
import random

import numpy as np

PIECES = [
    *(bytes([byte]) for byte in b"\0\1\2\t\n\r \"#%'*+,-./09:;=?@[\\]_{|}\x7f\x80\xff"),
    *(text.encode() for text in ("\n\n", "\r\n", "\ufeff", "\u2028", "\x85", "e\u0301", "東", "²", "٣", "İ")),
    *rb"-1 255 65536 4294967296 99999999999999999999 1e999 nan B- I- O -DOCSTART- word tag null [] {} \ud800".split(),
    b"\xff\xff\xff\xff",
    b"\xff\xff\xff\x7f",
    bytes(4),
]
ODD_JSON = [
    1e999,
    10**30,
    (1 << 62) + 1,
    {"\ud800": "\ud800"},
    *(json.loads("[" * depth + "]" * depth) for depth in (190, 600)),
]


def mutated(data):
    data = bytearray(data)
    for _ in range(random.choice([1, 1, 1, 2, 3, 8])):
        at = int(random.random() ** random.choice([1, 1, 4]) * (len(data) + 1))
        other, size, piece = random.randint(0, len(data)), random.choice([1, 1, 2, 4, 16, 200]), random.choice(PIECES)
        end, new = random.choice(
            [
                (at, piece),
                (at + len(piece), piece),
                (at + size, b""),
                (at, data[other : other + size]),
                (at + 1, random.randbytes(1)),
            ]
        )
        data[at:end] = new
    return bytes(data[: random.randint(0, len(data))] if random.random() < 0.03 else data)


def altered(value):
    if isinstance(value, np.ndarray):
        if random.random() < 0.15 or not value.size:
            return random.choice([value[1:], value.ravel(), np.concatenate([value, value]), np.ones(3, value.dtype)])
        value = value.copy()
        odd = [0, 1, 2, 7, 200] + ([-1e11, 1e11, -np.inf, np.nan] if value.dtype.kind == "f" else [-1, 1 << 30])
        value.flat[random.choice([random.randrange(value.size)] * 3 + [slice(None)])] = np.array(
            random.choice(odd)
        ).astype(value.dtype)
        return value
    if isinstance(value, dict | list) and value and random.random() < 0.8:
        value, key = value.copy(), random.choice(list(value) if isinstance(value, dict) else range(len(value)))
        value[key] = altered(value[key])
        return value
    if isinstance(value, str) and random.random() < 0.7:
        return mutated(value.encode(errors="replace")).decode(errors="surrogateescape")
    return random.choice(
        [
            None,
            True,
            False,
            -1,
            0,
            1,
            2,
            3,
            5,
            1 << 40,
            0.5,
            "",
            "hmm",
            "bioes",
            "wapiti",
            "crfsuite",
            [],
            [0],
            ["O"],
            {},
        ]
    )


def mutated_json(data):
    """Half of the damage to JSON leaves it well formed, so that it reaches the code behind the parser."""
    if random.random() < 0.5:
        return mutated(data)
    for texts in ([data], data.splitlines()):
        try:
            values = [json.loads(text) for text in texts]
        except ValueError:
            continue
        for place in random.choices(range(len(values)), k=random.choice([1, 1, 2, 4])):
            values[place] = _reshaped(values[place])
        return "".join(json.dumps(value) + "\n" for value in values).encode()
    return mutated(data)


def _reshaped(value):
    if not (isinstance(value, dict | list) and value and random.random() < 0.9):
        return random.choice([altered(value)] * 6 + [[value], {"text": value}, json.dumps(value), *ODD_JSON])
    value, key = value.copy(), random.choice(list(value) if isinstance(value, dict) else range(len(value)))
    if random.random() < 0.1:
        del value[key]
    elif isinstance(value, dict) and random.random() < 0.1:
        value[str(altered(key))] = value.pop(key)
    else:
        value[key] = _reshaped(value[key])
    return value
