"""Shows an audit's suspects on the error page: their sentences, worst first, with given and suggested labels."""

import numpy as np

from tagkit.corpus.columns import Column
from tagkit.corpus.layers import Layer
from tagkit.evaluation import errors
from tagkit.evaluation.page import error_page
from tagkit.evaluation.scores import Comparison
from tagkit.labelling.audit import Findings, Suspect


def audit_page(findings: Findings, suspects: list[Suspect]) -> str:
    places = {number: place for place, number in enumerate(dict.fromkeys(each.sentence for each in suspects))}
    shown = findings.corpus.select(np.array(list(places), np.int64) - 1)
    suggested, scores = shown.labels.strings(), {}
    for suspect in suspects:
        first = int(shown.starts[places[suspect.sentence]]) + suspect.start
        suggested[first : first + len(suspect.suggested)] = suspect.suggested
        scores[first] = suspect.score
    given, revised = Layer(shown.labels, shown.starts), Layer(Column.of(suggested), shown.starts)
    comparison = Comparison(given, revised, scheme=findings.scheme)
    result = comparison.report().to_dict()
    if comparison.scheme:
        result["spans"]["errors"] = errors.span_errors(comparison)
    return error_page(comparison, shown, result | {"suspects": sorted(scores.items())}, findings.corpus.name)
