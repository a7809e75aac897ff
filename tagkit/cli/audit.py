from typing import TYPE_CHECKING

import click

from tagkit.cli.console import log, print_json, printable, table
from tagkit.cli.options import (
    FILE,
    POSITIVE,
    Command,
    flag_for,
    json_option,
    option,
    quiet_option,
    reading_options,
    template_option,
    threads_option,
)
from tagkit.cli.progress import Bar
from tagkit.errors import count
from tagkit.formats.layout import ReadOptions
from tagkit.formats.table import files_read
from tagkit.runtime.files import check_page_target, saving
from tagkit.training.shared_options import UNLABELLED

if TYPE_CHECKING:
    from tagkit.labelling.audit import Suspect

LISTED = 20  # on a terminal's page


@click.command("audit", cls=Command)
@click.argument("files", nargs=-1, required=True, type=FILE, metavar="FILE...")
@option("--top", type=POSITIVE, metavar="N", help=f"List only the worst N. Default: {LISTED}, or all in JSON and HTML.")
@option("--html", type=FILE, metavar="FILE", help="Write a page for browsing them.")
@json_option
@option("--folds", type=click.IntRange(min=2), metavar="K", help="How many models to train. Default: 4.")
@template_option
@flag_for("unlabelled", UNLABELLED)
@threads_option
@quiet_option
@reading_options
def command(
    files: tuple[str, ...],
    top: int | None,
    html: str | None,
    as_json: bool,
    folds: int | None,
    template: str | None,
    unlabelled: str | None,
    threads: int | None,
    reading: ReadOptions,
) -> None:
    """List the labels most likely to be wrong, as judged by models that did not train on them.

    It changes no file.

    \b
      tagkit audit train.conll
      tagkit audit --top 200 --html suspects.html export.jsonl
    """
    if html:
        check_page_target(html, [*files_read(files), *filter(None, [template])])
    from tagkit.labelling.audit import audit
    from tagkit.labelling.audit_page import audit_page
    from tagkit.training.algorithms import options_for
    from tagkit.training.data import data_for

    options = options_for("crf", {"template": template, "unlabelled": unlabelled, "threads": threads})
    with data_for(files, None, reading, options, as_written=True) as data, Bar("training", "model") as bar:
        findings = audit(data, options, folds, bar.show)
    suspects = findings.suspects[:top]
    if html:
        with saving(html) as file:
            file.write(audit_page(findings, suspects).encode(errors="replace"))
    if as_json:
        ids = ({} if (own := findings.id_of(suspect)) is None else {"id": own} for suspect in suspects)
        print_json({"suspects": [suspect._asdict() | own for suspect, own in zip(suspects, ids, strict=True)]})
        return
    listed = suspects[: top or LISTED]
    if listed:
        click.echo("\n\n".join(_described(suspect, findings.id_of(suspect)) for suspect in listed))
    more = f"; these are the worst {len(listed):,}" if len(listed) < len(findings.suspects) else ""
    log.info("The models doubt %s%s.", count(len(findings.suspects), "place"), more)


def _described(suspect: "Suspect", task: str | int | None) -> str:
    place = f"{printable(suspect.file or '')}:{suspect.line}  sentence {suspect.sentence}"
    place += "" if task is None else f"  id {printable(str(task))}"
    heading = f"{place}  {suspect.kind}  {suspect.score:.2f}"
    sides = [["  given", *suspect.given], ["  suggested", *suspect.suggested]]
    return "\n".join(
        [click.style(heading, bold=True), f"  {printable(suspect.context)}", table(sides, left=len(sides[0]))]
    )
