import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any

import click

from tagkit.cli.console import log, print_json, printable
from tagkit.cli.options import FILE, Command, flag_for, json_option, option, reading_options
from tagkit.corpus.corpus import Corpus
from tagkit.corpus.schemes import SCHEMES, Scheme, SpanLabels
from tagkit.errors import DataError, LimitError, count
from tagkit.formats.layout import SEPARATORS, ReadOptions
from tagkit.reading import lint, misreading, review, unreached
from tagkit.reading.corpora import read_each
from tagkit.reading.reader import Reader
from tagkit.training.shared_options import UNLABELLED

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
@flag_for("unlabelled", UNLABELLED, "Options")
@json_option
@reading_options
def command(
    files: tuple[str, ...],
    scheme: str | None,
    show_all: bool,
    unlabelled: str | None,
    as_json: bool,
    reading: ReadOptions,
) -> None:
    """Show how files are read, and list their problems. Exits with 1 if any is an error.

    The first file is taken as the training data, which the others are compared with.

    \b
      tagkit check train.conll dev.conll test.conll
    """
    described, corpora, problems = [], list[Corpus](), list[lint.DataWarning]()
    for reader, whole in _read(files, reading, problems):
        with _unless_unreadable(problems):
            corpus = misreading.with_useful_features(whole.with_unlabelled(unlabelled))
            found = review.scheme_of(corpus, scheme) if corpus.schema.label else None
            described.append(_describe(reader, corpus, found))
            problems += _problems_in(corpus, found)
            corpora.append(corpus)
    problems += review.problems_among(corpora) if corpora else []
    errors = sum(problem.is_error for problem in problems)
    if as_json:
        print_json({"files": described, "problems": list(map(asdict, problems)), "errors": errors})
    else:
        click.echo("\n\n".join([*map(_summary, described), _listing(problems, errors, show_all)]))
    if errors:
        raise click.exceptions.Exit(1)


def _read(files: Sequence[str], reading: ReadOptions, problems: list[lint.DataWarning]) -> list[tuple[Reader, Corpus]]:
    """Read each file that can be read, without the texts that nobody has reached."""
    readers, corpora = [], []
    with _collecting(problems):
        for file in files:
            with _unless_unreadable(problems):
                reader = Reader(file, reading)
                (corpus,) = read_each([reader])
                if not corpus.tokens:
                    raise DataError("there are no tokens", where=reader.name)
                readers.append(reader)
                corpora.append(corpus)
        reached = unreached.passed_over_in_each(corpora)
    return [(reader, corpus) for reader, corpus in zip(readers, reached, strict=True) if corpus.tokens]


@contextmanager
def _unless_unreadable(problems: list[lint.DataWarning]) -> Iterator[None]:
    """Count an error in the data among the problems, and carry on."""
    try:
        yield
    except (DataError, LimitError) as error:
        message = f"{error.cause}. {error.remedy}".strip()
        problems.append(lint.DataWarning("unreadable", error.where, message, is_error=True))


@contextmanager
def _collecting(problems: list[lint.DataWarning]) -> Iterator[None]:
    """Count the warnings of reading among the problems. They are printed as they come too, as by any command."""

    def collect(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            where, _, message = record.getMessage().partition(": ")
            problems.append(lint.DataWarning("reading", where, message))
        return True

    log.addFilter(collect)
    try:
        yield
    finally:
        log.removeFilter(collect)


def _problems_in(corpus: Corpus, scheme: Scheme | None) -> Iterator[lint.DataWarning]:
    yield from review.problems_in(corpus, scheme)
    if corpus.schema.label:
        yield from misreading.answers_among(corpus, corpus.schema.features)
    yield from review.ill_formed_spans(corpus, scheme)


def _describe(reader: Reader, corpus: Corpus, scheme: Scheme | None) -> dict[str, Any]:
    schema, name_of = corpus.schema, reader.layout.name_of
    separator = next(name for name, sign in SEPARATORS.items() if sign == schema.separator)
    spans = SpanLabels(corpus.labels.values, scheme).spans(corpus.labels.ids, corpus.starts) if scheme else None
    return {
        "file": reader.name,
        "encoding": reader.stream.encoding.replace("-sig", " with a byte-order mark"),
        "compression": reader.stream.compression or None,
        "format": schema.format,
        "separator": separator if reader.parser.format.has_separator else None,
        "columns": schema.width,
        "sentence": reader.layout.sentence,
        "names": list(schema.names),
        "word": name_of(schema.word),
        "label": "+".join(map(name_of, schema.label)) or None,
        "roles": [
            {"column": name_of(column), "role": schema.role_of(column), "reason": reason}
            for column, reason in enumerate(schema.reasons)
        ],
        "scheme": scheme.name if scheme else None,
        "written_as": str(scheme) if scheme else None,
        "sentences": len(corpus),
        "tokens": corpus.tokens,
        "words": len(corpus.words.values),
        "labels": len(corpus.labels.values) if schema.label else 0,
        "spans": None if spans is None else len(spans),
        "skipped": dict(reader.skipped),
    }


def _summary(file: dict[str, Any]) -> str:
    reading = [
        file["format"],
        file["separator"] and f"{file['separator']}-separated",
        file["encoding"],
        file["compression"],
    ]
    rows = [("read as", ", ".join(filter(None, reading)))]
    if file["sentence"] is not None:
        rows.append((f"column {file['sentence']}", "numbers the sentences"))
    rows += _roles(file["roles"])
    rows.append(("size", ", ".join(map(count, (file["sentences"], file["tokens"], file["words"]), _COUNTED))))
    spans = f"{count(file['spans'], 'span')} in {file['written_as']}" if file["scheme"] else "plain tags"
    rows.append(("labels", f"{file['labels']:,}; {spans}" if file["label"] else "none"))
    rows.append(("not tokens", ", ".join(count(number, kind) for kind, number in file["skipped"].items())))
    lines = [printable(f"  {name:10} {text}") for name, text in rows if text]
    return "\n".join([click.style(file["file"], bold=True), *lines])


def _roles(roles: list[dict[str, str]]) -> list[tuple[str, str]]:
    """Return a row for each role and reason, with its columns."""
    groups: dict[tuple[str, str], list[str]] = {}
    for entry in roles:
        groups.setdefault((entry["role"], entry["reason"]), []).append(entry["column"])
    return [
        (role, f"{'columns' if len(columns) > 1 else 'column'} {', '.join(columns)}: {reason}")
        for (role, reason), columns in groups.items()
    ]


def _listing(problems: list[lint.DataWarning], errors: int, show_all: bool) -> str:
    lines, seen = [], Counter[str]()
    for problem in problems:
        seen[problem.kind] += 1
        if show_all or seen[problem.kind] <= SHOWN:
            message = "\n".join(map(printable, problem.message.split("\n")))
            lines.append(f"{problem.where}: {_level_of(problem)}: {message}")
    lines += [
        f"... and {number - SHOWN:,} more of the kind '{kind}'; --all lists them"
        for kind, number in seen.items()
        if number > SHOWN and not show_all
    ]
    notes = sum(problem.is_note for problem in problems)
    totals = [count(errors, "error"), count(len(problems) - errors - notes, "warning"), count(notes, "note")]
    return "\n".join([*lines, ", ".join(totals if notes else totals[:2])])


def _level_of(problem: lint.DataWarning) -> str:
    if problem.is_error:
        return click.style("error", fg="red")
    return "note" if problem.is_note else click.style("warning", fg="yellow")
