from collections import Counter
from dataclasses import asdict
from typing import Any

import click

from tagkit.cli.console import print_json, printable
from tagkit.cli.options import FILE, Command, json_option, option, reading_options
from tagkit.corpus import lint
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.layout import SEPARATORS, ReadOptions
from tagkit.corpus.reader import Reader
from tagkit.corpus.schemes import SCHEMES, SpanLabels, detect_scheme
from tagkit.errors import DataError, LimitError, count

SHOWN = 10  # problems of each kind
_COUNTED = ("sentence", "token", "different word")


@click.command("check", cls=Command)
@click.argument("files", nargs=-1, required=True, type=FILE, metavar="FILE...")
@option(
    "--scheme",
    type=click.Choice(SCHEMES, case_sensitive=False),
    metavar="NAME",
    help="The span scheme, if not the one detected.",
)
@option("--all", "show_all", is_flag=True, help=f"List every problem, not just {SHOWN} of each kind.")
@json_option
@reading_options
def command(files: tuple[str, ...], scheme: str | None, show_all: bool, as_json: bool, reading: ReadOptions) -> None:
    """Show how files are read, and list their problems. Exits with 1 if any is an error.

    The first file is taken as the training data, which the others are compared with.

    \b
      tagkit check train.conll dev.conll test.conll
    """
    described, corpora, problems = [], list[Corpus](), list[lint.Problem]()
    for file in files:
        try:
            reader = Reader(file, reading)
            corpus = reader.read()
            if not corpus.tokens:
                raise DataError("there are no tokens", where=reader.name)
        except (DataError, LimitError) as error:
            problems.append(
                lint.Problem("unreadable", error.where, f"{error.cause}. {error.remedy}".strip(), is_error=True)
            )
            continue
        described.append(_describe(reader, corpus, scheme))
        if corpus.schema.label:
            problems += lint.label_problems(corpus) + lint.span_problems(corpus, scheme)
            if corpora and corpora[0].schema.label:
                problems += lint.unseen_labels(corpora[0], corpus)
        corpora.append(corpus)
    problems += lint.repeated_sentences(corpora) if corpora else []
    errors = sum(problem.is_error for problem in problems)
    if as_json:
        print_json({"files": described, "problems": list(map(asdict, problems)), "errors": errors})
    else:
        click.echo("\n\n".join([*map(_summary, described), _listing(problems, errors, show_all)]))
    if errors:
        raise click.exceptions.Exit(1)


def _describe(reader: Reader, corpus: Corpus, scheme: str | None) -> dict[str, Any]:
    schema = corpus.schema
    scheme = scheme or detect_scheme(corpus.labels, corpus.starts) if schema.label else None
    has_separator = schema.format in ("columns", "csv", "tsv")

    def name_of(column: int) -> str:
        after_numbers = reader.layout.sentence is not None and column >= reader.layout.sentence
        return schema.name_of(column + (after_numbers and not schema.names))

    return {
        "file": reader.name,
        "encoding": reader.stream.encoding.replace("-sig", " with a byte-order mark"),
        "compression": reader.stream.compression or None,
        "format": schema.format,
        "separator": next(name for name, sign in SEPARATORS.items() if sign == schema.separator)
        if has_separator
        else None,
        "columns": schema.width,
        "sentence": reader.layout.sentence,
        "names": list(schema.names),
        "word": name_of(schema.word),
        "label": "+".join(map(name_of, schema.label)) or None,
        "scheme": scheme,
        "sentences": len(corpus),
        "tokens": corpus.tokens,
        "words": len(corpus.words.values),
        "labels": len(corpus.labels.values) if schema.label else 0,
        "spans": len(SpanLabels(corpus.labels.values).spans(corpus.labels.ids, corpus.starts)) if scheme else None,
        "skipped": dict(reader.skipped),
    }


def _summary(file: dict[str, Any]) -> str:
    spans = f"{count(file['spans'], 'span')} in {file['scheme'].upper()}" if file["scheme"] else "plain tags"
    rows = {
        "read as": ", ".join(
            filter(
                None,
                [
                    file["format"],
                    file["separator"] and f"{file['separator']}-separated",
                    file["encoding"],
                    file["compression"],
                ],
            )
        ),
        "columns": f"{file['columns'] + (file['sentence'] is not None)}; the word is {file['word']}, and "
        + (f"the label is {file['label']}" if file["label"] else "there is no label")
        + f"; column {file['sentence']} numbers the sentences" * (file["sentence"] is not None),
        "size": ", ".join(map(count, (file["sentences"], file["tokens"], file["words"]), _COUNTED)),
        "labels": file["label"] and f"{file['labels']:,}; {spans}",
        "not tokens": ", ".join(count(number, kind) for kind, number in file["skipped"].items()),
    }
    return "\n".join(
        [
            click.style(file["file"], bold=True),
            *(f"  {name:11}{printable(text)}" for name, text in rows.items() if text),
        ]
    )


def _listing(problems: list[lint.Problem], errors: int, show_all: bool) -> str:
    lines, seen = [], Counter[str]()
    for problem in problems:
        seen[problem.kind] += 1
        if show_all or seen[problem.kind] <= SHOWN:
            level = click.style("error", fg="red") if problem.is_error else click.style("warning", fg="yellow")
            lines.append(f"{problem.where}: {level}: {problem.message}")
    lines += [
        f"... and {number - SHOWN:,} more of the kind '{kind}'; --all lists them"
        for kind, number in seen.items()
        if number > SHOWN and not show_all
    ]
    return "\n".join([*lines, f"{count(errors, 'error')}, {count(len(problems) - errors, 'warning')}"])
