"""Writes a model as text: in CRF++'s format, or as a dump for reading."""

import json
import logging
from collections.abc import Iterator

import numpy as np

from tagkit.errors import ModelError
from tagkit.features.template import Line, Macro, Template
from tagkit.models.hmm import HiddenMarkovModel
from tagkit.models.inspection import END, context_names
from tagkit.models.linear import LinearModel
from tagkit.models.tagger import Tagger
from tagkit.runtime import memory
from tagkit.runtime.arrays import Array, owners_of

log = logging.getLogger("tagkit")

CRFPP_REACH = 8
WEIGHTS_AT_ONCE = 1 << 18
_ESCAPES = str.maketrans({"\t": "\\t", "\n": "\\n", "\r": "\\r"})


def crfpp_text(tagger: Tagger) -> Iterator[bytes]:
    model, size = tagger.model.as_linear(), tagger.label_set.states
    obstacles = _obstacles(tagger, model) if model else ["a model that is not linear"]
    if obstacles or model is None:
        remedy = "`--to text` writes any linear model or HMM."
        raise ModelError("CRF++'s format cannot express " + "; nor ".join(obstacles), remedy)
    if tagger.label_set.enforced:
        log.warning("CRF++ does not keep spans well formed, so it will tag as --no-constraints does")
    template, weights, links = model.extractor.template, model.weights, model.transitions.rows
    names, edge_names = (index.text.split(b"\0")[:-1] for index in model.vocabulary)
    memory.require(8 * size * (len(names) + weights.width * len(edge_names)), "listing every weight", "Use --to text.")
    lines, column = list(map(_crfpp_line, template.unigrams)), max(template.columns, default=0)
    rows = [weights.by_label(np.arange(len(names)))]
    # CRF++ has no scores for starting and ending, but a feature can see the padding beside a sentence.
    for name, offset, row in (("U<start>:", -1, links[size, :size]), ("U<end>:", 1, links[:size, size])):
        if row.any():
            lines.append(f"{name}%x[{offset},{column}]")
            names.append(f"{name}_B{offset:+}".encode())
            rows.append(row[None])
    lines += filter(None, [template.transitions, *map(_crfpp_line, template.edges)])
    tables = weights.edges.dense((size + 1) * weights.width).reshape(-1, size + 1, weights.width)[:, :size, :size]
    if template.transitions and (bare := template.encoded(template.transitions)) not in edge_names:
        edge_names, tables = [*edge_names, bare], np.vstack([tables, links[None, :size, :size]])
    values = np.concatenate([part.ravel() for part in (*rows, tables)])
    ids = [*range(0, size * len(names), size), *range(size * len(names), len(values), size * size)]
    header = ["version: 100", "cost-factor: 1", f"maxid: {len(values)}", f"xsize: {column + 1}"]
    yield template.encoded("".join("\n".join(section) + "\n\n" for section in (header, tagger.labels, lines)))
    yield (
        b"".join(b"%d %s\n" % (first, name) for name, first in sorted(zip(names + edge_names, ids, strict=True)))
        + b"\n"
    )
    for first in range(0, len(values), WEIGHTS_AT_ONCE):
        some = tuple(values[first : first + WEIGHTS_AT_ONCE].tolist())
        yield b"%.16f\n" * len(some) % some


def _obstacles(tagger: Tagger, model: LinearModel) -> list[str]:
    template, weights = model.extractor.template, model.weights
    found = {
        "a model of order 2 or more": weights.transitions.order > 1,
        "a MEMM, which normalises each token": weights.local and tagger.training.get("order") != 0,
        "spans learned as BIOES (train with --no-bioes)": tagger.label_set.refined,
        "a pretrained table of words": model.window is not None,
        "Wapiti's patterns": template.dialect == "wapiti",
        "ready-made attributes": template.dialect == "crfsuite",
        "a line break in a feature": any(b"\n" in index.text for index in model.vocabulary),
    }
    return [obstacle for obstacle, present in found.items() if present] + _template_obstacles(template)


def _template_obstacles(template: Template) -> list[str]:
    names = {(macro.source.derived or macro.view).name for macro in template.macros} - {"x"}
    names |= {"lower" for macro in template.macros if macro.view.lower}
    literals = "".join(
        part for line in template.unigrams + template.edges for part in line.parts if isinstance(part, str)
    )
    found = {
        "the macros " + ", ".join(f"%{name}" for name in sorted(names)): names and template.dialect != "wapiti",
        f"a row more than {CRFPP_REACH} tokens away": any(abs(macro.row) > CRFPP_REACH for macro in template.macros),
        "a percent sign in a template": "%" in literals,
        "a space in a template, where CRF++ would cut the feature short": " " in literals
        and template.dialect == "tagkit",
    }
    return [obstacle for obstacle, present in found.items() if present]


def _crfpp_line(line: Line) -> str:
    return "".join(f"%x[{part.row},{part.source.column}]" if isinstance(part, Macro) else part for part in line.parts)


def text_dump(tagger: Tagger) -> Iterator[bytes]:
    for section in _sections(tagger):
        yield "".join(line + "\n" for line in section).encode(errors="backslashreplace")


def _sections(tagger: Tagger) -> Iterator[list[str]]:
    model, states = tagger.model, tagger.label_set.state_names
    listing, hmm = model.listing(), model.as_hmm()
    if listing is None:
        raise ModelError("only a linear model or an HMM can be written as text", "See `tagkit inspect`.")
    settings = {"kind": model.kind, **tagger.training}
    yield ["[settings]", *(f"{name}\t{json.dumps(value)}" for name, value in settings.items() if name != "curve")]
    yield ["", "[labels]", *states]
    contexts, links = context_names(model.transitions, states), model.transitions.rows[:, : len(states) + 1]
    yield ["", "[transitions]", *_cells(contexts, [*states, END], np.where(links == 0, np.nan, links))]
    if model.template:
        yield ["", "[template]", *filter(None, model.template.text.split("\n"))]
    if hmm:
        yield ["", "[unseen words]", *_cells(["<unseen>"], states, hmm.unseen[None])]
    yield ["", f"[{listing.title}]"]
    for names, table in listing.tables(len(states)):
        yield _cells(names, states, table)
    if len((edges := listing.edges).values):
        previous, labels = np.divmod(edges.columns, model.transitions.rows.shape[1])
        yield ["", "[after a label]"] + [
            f"{listing.edge_names[edge].translate(_ESCAPES)}\t{contexts[before]}\t{states[label]}\t{weight:.7g}"
            for edge, before, label, weight in zip(owners_of(edges.starts), previous, labels, edges.values, strict=True)
            if weight
        ]
    if hmm:
        yield from _smoothing_sections(hmm, contexts, states)


def _smoothing_sections(model: HiddenMarkovModel, contexts: list[str], states: list[str]) -> Iterator[list[str]]:
    yield ["", "[novelty]", *_cells(contexts, states, np.where(model.novelty == 0, np.nan, model.novelty))]
    if guesser := model.guesser:
        counts = guesser.counts
        yield ["", "[guesser]"] + [
            f"{guesser.keys[key].translate(_ESCAPES)}\t{states[label]}\t{votes:.7g}"
            for key, label, votes in zip(owners_of(counts.starts), counts.columns, counts.values, strict=True)
        ]


def _cells(rows: list[str], columns: list[str], table: Array) -> list[str]:
    """A line for each cell that is not NaN."""
    names, found = [name.translate(_ESCAPES) for name in rows], np.nonzero(~np.isnan(table))
    cells = zip(found[0].tolist(), found[1].tolist(), table[found].tolist(), strict=True)
    return [f"{names[row]}\t{columns[column]}\t{weight:.7g}" for row, column, weight in cells]
