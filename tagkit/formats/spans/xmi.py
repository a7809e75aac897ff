"""Reads UIMA's XMI, as INCEpTION and WebAnno export it: one text, and elements that give offsets into it."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from tagkit.corpus.schema import Schema
from tagkit.errors import DataError, choose_from
from tagkit.formats.base import Block
from tagkit.formats.layout import Chunk, Layout, LineRuns
from tagkit.formats.opening import Opening
from tagkit.formats.spans.documents import UNREAD_FIELD, Document, DocumentFormat, document_block
from tagkit.formats.spans.markup import parse_xml, whole_file, xml_parser
from tagkit.text.splitting import Rules
from tagkit.text.units import UTF16, Mark

ENTITIES = "NamedEntity"
_NOT_FEATURES = ("id", "sofa", "begin", "end", "identifier")
_RELATION_ENDS = {"governor", "dependent"}


class _Annotation(NamedTuple):
    layer: str
    is_custom: bool  # whether the project defined its layer
    features: dict[str, str]  # by their names in lower case
    line: int


class Xmi(DocumentFormat):
    """Reads the named entities; or, if there are none, the project's own layer with the most spans."""

    name = "xmi"
    holds_labels = False
    converted_to = "jsonl"

    def recognise_line(self, opening: Opening, text: str) -> Layout | None:
        if not (opening.is_free and text.lstrip().startswith(("<?xml", "<xmi:"))):
            return None
        return self.layout(opening) if any("<xmi:XMI" in line[:5000] for _, line in opening.filled_lines(5)) else None

    def layout(self, opening: Opening) -> Layout:
        data = "".join(text + "\n" for _, text in opening.lines()).encode()
        layer = _chosen_layer(_parsed(data, opening.source)[1], opening)
        own = {"layer": layer, "is_chosen": opening.options.label is not None, "name": opening.stream.location}
        sample = [_document(data, own, opening.source)]
        layout = self.layout_for(opening, sample, Rules(), labelled=True, own=own)
        return replace(layout, names=(layout.names[0], layer, *layout.names[2:]))

    def chunks(self, pieces: LineRuns, layout: Layout, source: str) -> Iterator[Chunk]:
        return whole_file(pieces, source)

    def parse(self, line: int, data: bytes, layout: Layout, schema: Schema, source: str) -> Block:
        return document_block([_document(data, layout.own, source)], layout, schema, source)


def _parsed(data: bytes, source: str) -> tuple[str, list[_Annotation]]:
    """Return the text, and the annotations that have a place in it."""
    parser, found, texts, custom = xml_parser(source), list[_Annotation](), dict[str, str](), set[str]()

    def start(name: str, attributes: dict[str, str]) -> None:
        custom.update(key.partition(":")[2] for key, uri in attributes.items() if "xmlns:" in key and "custom" in uri)
        prefix, _, layer = name.rpartition(":")
        features = {key.rpartition(":")[2].lower(): value for key, value in attributes.items()}
        if "sofastring" in features:
            texts[features.get("id", "")] = features["sofastring"]
        elif "end" in features and _RELATION_ENDS.isdisjoint(features):
            found.append(_Annotation(layer, prefix in custom, features, parser.CurrentLineNumber))

    parser.StartElementHandler = start
    parse_xml(parser, data, source)
    if not texts:
        raise DataError("this XMI has no text", "Export it again, with its sofaString.", source)
    sofa, text = next(iter(texts.items()))
    return text, [each for each in found if each.features.get("sofa", sofa) == sofa]


def _chosen_layer(annotations: list[_Annotation], opening: Opening) -> str:
    """Return the layer that --label names, as LAYER or LAYER.feature; or else the likeliest."""
    layers, asked = {each.layer.lower(): each.layer for each in annotations}, str(opening.options.label or "")
    if asked and not asked.removeprefix("-").isdecimal():
        if layers and asked.partition(".")[0].lower() not in {*layers, ENTITIES.lower()}:
            remedy = choose_from(asked, list(layers.values()))
            raise DataError(f"--label {asked}: no layer has that name", remedy, opening.source)
        return asked
    own = Counter(each.layer for each in annotations if each.is_custom)
    return own.most_common(1)[0][0] if own and ENTITIES.lower() not in layers else ENTITIES


def _document(data: bytes, own: Mapping[str, Any], source: str) -> Document:
    text, annotations = _parsed(data, source)
    layer, _, feature = own["layer"].lower().partition(".")
    document = Document(text, [], source, 1, own["name"].stem if own["name"] else "", unit=UTF16, may_be_unreached=True)
    sentences = []
    for each in annotations:
        edges = each.features.get("begin", "0"), each.features["end"]
        if not all(edge.isdecimal() and len(edge) < 12 for edge in edges):
            raise DataError("begin and end must be whole numbers", "Export the file again.", f"{source}:{each.line}")
        mark = Mark(int(edges[0]), int(edges[1]), _type_of(each, feature))
        if each.layer.lower() == layer:
            document.marks.append(mark)
            document.mark_lines.append(each.line)
        elif each.layer == "Sentence":
            sentences.append(mark)
        elif (each.is_custom or each.layer == ENTITIES) and not own["is_chosen"]:
            document.skipped[f"'{each.layer}'{UNREAD_FIELD}"] += 1
    document.breaks = [mark.start for mark in UTF16.in_code_points(text, sentences)]
    return document


def _type_of(annotation: _Annotation, feature: str) -> str:
    """Return the feature that was asked for, or else the value, the first other feature or the layer's name."""
    features = annotation.features
    others = [key for key in features if key not in _NOT_FEATURES]
    keys = [feature] if feature else ["value", "label", "posvalue", *others]
    return next((features[key] for key in keys if features.get(key)), annotation.layer)
