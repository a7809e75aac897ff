import json

import click

from tagkit.cli.console import printable
from tagkit.cli.options import (
    FILE,
    POSITIVE,
    Command,
    json_option,
    model_option,
    option,
    reading_options,
    template_option,
)
from tagkit.corpus.columns import Column
from tagkit.errors import DataError, UsageError
from tagkit.formats.layout import ReadOptions
from tagkit.reading.corpora import read_files
from tagkit.reading.misreading import with_useful_features


@click.command("features", cls=Command)
@click.argument("file", default="-", type=FILE, metavar="[FILE]")
@template_option
@model_option("Use this model's template.", required=False)
@option("-n", "--sentences", type=POSITIVE, default=1, metavar="N", help="How many to show. Default: 1.")
@json_option
@reading_options
def command(
    file: str, template: str | None, model: str | None, sentences: int, as_json: bool, reading: ReadOptions
) -> None:
    """Print what a template expands to on a sentence.

    \b
      tagkit features -t my.template train.conll
      echo 'Ada moved to Oslo.' | tagkit features -t ner --format raw
    """
    if model and template:
        raise UsageError("a model has its own template", "Give either -m or -t.")
    import numpy as np

    from tagkit.api import load
    from tagkit.features.default_templates import default_template
    from tagkit.features.dialects import extractor_for
    from tagkit.training.linear.seen_labels import learn_seen_labels
    from tagkit.training.templates import template_for
    from tagkit.training.text import Text

    tagger = load(model) if model else None
    corpus = tagger.open(file, reading).read() if tagger else with_useful_features(read_files([file], reading))
    if not corpus.tokens:
        raise DataError("there are no tokens", "Give a sentence to expand the template on.", corpus.name)
    shown, seen = corpus.select(np.arange(min(sentences, len(corpus)))), {}
    if tagger is None:
        parsed = template_for(template, corpus.schema, reading.encoding) if template else default_template(corpus)
        text, labels = Text.in_memory(corpus), corpus.labels if corpus.schema.label else Column.of([""] * corpus.tokens)
        names = sorted(labels.values)
        seen = learn_seen_labels(parsed, text, names, lambda _: labels.numbered(names), lambda same: same).of(
            text.sample
        )
    elif tagger.model.template:
        parsed = tagger.model.template
    else:
        raise UsageError("only a linear model has a template", where=str(model))
    replaced = {source: column.take(np.arange(shown.tokens)) for source, column in seen.items()}
    features = iter(extractor_for(parsed).expansions(tagger.aligned(shown) if tagger else shown, replaced))
    for words in shown.by_sentence(shown.words):
        tokens = list(zip(words, features, strict=False))
        if as_json:
            click.echo(json.dumps({"tokens": words, "features": [dict(own) for _, own in tokens]}, ensure_ascii=False))
            continue
        for word, own in tokens:
            lines = [printable(f"  {name}" if value == 1 else f"  {name} = {value:g}") for name, value in own]
            click.echo("\n".join([click.style(printable(word), bold=True), *lines]))
        click.echo()
