"""Takes a linear model apart for another tool, or says why that tool cannot express it."""

import logging
import re
from dataclasses import replace

import numpy as np

from tagkit.compat.assembly import TOOLS, PeerModel
from tagkit.corpus.schema import Schema
from tagkit.errors import ModelError
from tagkit.features.template import Line, Macro, Template
from tagkit.models.linear import LinearModel, as_linear
from tagkit.models.sparse import SparseRows
from tagkit.models.weights import Weights
from tagkit.runtime.arrays import Floats
from tagkit.tagging.tagger import Tagger

log = logging.getLogger("tagkit")

REACH = {"crfpp": 8, "wapiti": 4}  # further off, CRF++ refuses a row, and Wapiti has one padding for all rows
ROWS_AT_ONCE = 1 << 14
_PADDING = r"_B([-+][1-4])"  # as tagkit and CRF++ spell it


def exported(tagger: Tagger, dialect: str) -> PeerModel:
    model = as_linear(tagger.model)
    obstacles = _obstacles(tagger, model, dialect) if model else ["a model that is not linear"]
    if obstacles:
        cause = f"{TOOLS[dialect]}'s format cannot express " + "; nor ".join(obstacles)
        raise ModelError(cause, "`--to text` writes any linear model or HMM.")
    if tagger.label_set.enforced:
        log.warning("%s does not keep spans well formed, so it will tag as --no-constraints does", TOOLS[dialect])
    assert model
    peer = taken_apart(tagger)
    if dialect == "wapiti" and peer.dialect != "wapiti":
        peer = _in_wapitis_spelling(peer)
    return _with_boundaries(replace(peer, dialect=dialect), model.weights)


def taken_apart(tagger: Tagger) -> PeerModel:
    """Convert a linear model to a `PeerModel` in its own dialect, without any scores for starting and ending."""
    model = as_linear(tagger.model)
    assert model
    template, weights = model.template, model.weights
    names, edge_names = (index.text.split(b"\0")[:-1] for index in model.vocabulary)
    peer = PeerModel(
        template.dialect,
        list(map(template.encoded, tagger.labels)),
        list(map(template.encoded, _lines(template))),
        Schema(max(template.columns, default=0) + 1),
        names,
        _by_label(weights),
        edge_names,
        weights.edges.rewrapped(weights.width, weights.labels),
        utf8=template.encoding == "utf-8",
        local=weights.local,
    )
    return _with_transitions(peer, template, weights.transitions.rows[: weights.labels, : weights.labels])


def _lines(template: Template) -> list[str]:
    if template.dialect == "wapiti":
        written = (line.partition("#")[0].strip() for line in template.text.split("\n"))
        return [line[0].lower() + line[1:] for line in written if line]
    bare = [template.transitions] if template.transitions else []
    return [*map(_with_numbered_columns, template.unigrams), *bare, *map(_with_numbered_columns, template.edges)]


def _with_numbered_columns(line: Line) -> str:
    return "".join(f"%x[{part.row},{part.source.column}]" if isinstance(part, Macro) else part for part in line.parts)


def _by_label(weights: Weights) -> SparseRows:
    features = np.arange(weights.features)
    parts = np.split(features, features[ROWS_AT_ONCE::ROWS_AT_ONCE])
    return SparseRows.stacked([SparseRows.from_dense(weights.by_label(part)) for part in parts])


def _with_transitions(peer: PeerModel, template: Template, transitions: Floats) -> PeerModel:
    """Add the transitions as the other tools keep them: as the weights of a line with no macro.

    If other lines can name that line's feature too, they share its weights. What differs then needs a new line.
    """
    bare, wanted = template.encoded(template.transitions), transitions.reshape(1, -1)
    if bare in peer.edge_names:
        wanted = wanted - peer.edges.take(np.array([peer.edge_names.index(bare)])).dense(wanted.size)
    elif bare and not template.repeats_transitions:
        return _with_edge(peer, bare, wanted)
    if not wanted.any():
        return peer
    line = b"b<plain>" if peer.dialect == "wapiti" else b"B<plain>"
    return _with_edge(replace(peer, lines=[*peer.lines, line]), line, wanted)


def _with_edge(peer: PeerModel, name: bytes, weights: Floats) -> PeerModel:
    edges = SparseRows.stacked([peer.edges, SparseRows.from_dense(weights)])
    return replace(peer, edge_names=[*peer.edge_names, name], edges=edges)


def _in_wapitis_spelling(peer: PeerModel) -> PeerModel:
    padding = re.compile(_PADDING.encode())

    def respelled(names: list[bytes]) -> list[bytes]:
        return [padding.sub(rb"_x\1", name[:1].lower() + name[1:]) for name in names]

    lines, names, edge_names = map(respelled, (peer.lines, peer.names, peer.edge_names))
    return replace(peer, lines=lines, names=names, edge_names=edge_names)


def _with_boundaries(peer: PeerModel, weights: Weights) -> PeerModel:
    """Add the scores for starting and ending, which other tools lack, as features of a sentence's padding."""
    kind, padding = ("u", "_x") if peer.dialect == "wapiti" else ("U", "_B")
    for name, offset, row in zip(("start", "end"), (-1, 1), _boundary_scores(weights), strict=True):
        if row.any():
            line = f"{kind}<{name}>:%x[{offset},{peer.schema.width - 1}]".encode()
            feature = f"{kind}<{name}>:{padding}{offset:+}".encode()
            rows = SparseRows.stacked([peer.sparse_rows, SparseRows.from_dense(row[None])])
            peer = replace(peer, lines=[*peer.lines, line], names=[*peer.names, feature], rows=rows)
    return peer


def _boundary_scores(weights: Weights) -> tuple[Floats, Floats]:
    """Return the scores [K] for starting with each label, and [K] for ending with it."""
    rows, size = weights.transitions.rows, weights.labels
    return rows[size, :size], rows[:size, size]


def _obstacles(tagger: Tagger, model: LinearModel, dialect: str) -> list[str]:
    template, weights = model.template, model.weights
    found = {
        "a model of order 2 or more": weights.transitions.order > 1,
        "a MEMM, which normalises each token": weights.local
        and tagger.training.get("order") != 0
        and dialect != "wapiti",
        "spans learned as BIOES (train with --no-bioes)": tagger.label_set.refined,
        "a pretrained table of words": model.window is not None,
    }
    if dialect == "crfsuite":
        found |= {
            "a template (train on CRFsuite's data format)": template.dialect != "crfsuite",
            "scores for starting and ending (train with --no-boundaries)": np.any(_boundary_scores(weights)),
        }
    elif template.dialect == "crfsuite":
        found["ready-made attributes"] = True
    elif template.dialect == "wapiti":
        found["Wapiti's patterns"] = dialect != "wapiti"
    else:
        found |= _template_obstacles(tagger, model, dialect)
    return [obstacle for obstacle, present in found.items() if present]


def _template_obstacles(tagger: Tagger, model: LinearModel, dialect: str) -> dict[str, bool]:
    template, reach = model.template, REACH[dialect]
    names = {(macro.source.derived or macro.view).name for macro in template.macros} - {"x"}
    names |= {"lower" for macro in template.macros if macro.view.lower}
    parts = [part for line in template.unigrams + template.edges for part in line.parts]
    literals = template.transitions + "".join(part for part in parts if isinstance(part, str))
    found = {
        "the macros " + ", ".join(f"%{name}" for name in sorted(names)): bool(names),
        f"a row more than {reach} tokens away": any(abs(macro.row) > reach for macro in template.macros),
        "a percent sign in a template": "%" in literals,
    }
    if dialect == "wapiti":
        words = "\n".join([literals, *tagger.vocabulary])
        return found | {
            "a # in a template, where Wapiti would begin a comment": "#" in literals,
            "a blank at the end of a template's line": any(line != line.rstrip() for line in _lines(template)),
            "a word that looks like padding, such as _B-1": bool(re.search(r"_[Bx][-+][1-4]", words)),
        }
    return found | {
        "a line break in a feature": any(b"\n" in index.text for index in model.vocabulary),
        "a space in a template, where CRF++ would cut the feature short": " " in literals
        and template.dialect == "tagkit",
    }
