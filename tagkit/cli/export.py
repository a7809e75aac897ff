import click

from tagkit.cli.console import write_to
from tagkit.cli.options import Command, model_argument, option, output_option
from tagkit.runtime.files import check_writable


@click.command("export", cls=Command)
@model_argument
@option("--to", type=click.Choice(["text", "crfpp", "crfsuite", "wapiti"]), default="text", help="Default: text.")
@output_option
def command(model: str, to: str, output: str) -> None:
    """Write a model's weights as text to read, or in the format of CRF++, CRFsuite or Wapiti.

    \b
      tagkit export model | grep Oslo
      tagkit export model --to crfpp -o model.txt
    """
    if output != "-":
        check_writable(output, [model])
    from tagkit.compat.crfpp import writing as crfpp
    from tagkit.compat.crfsuite import model as crfsuite
    from tagkit.compat.export import exported
    from tagkit.compat.loading import load_any
    from tagkit.compat.text_dump import text_dump
    from tagkit.compat.wapiti import model as wapiti

    tagger, writers = load_any(model), {"crfpp": crfpp.written, "crfsuite": crfsuite.written, "wapiti": wapiti.written}
    tagger.require_one_head("`export`", lemmas_too=True)
    write_to(output, text_dump(tagger) if to == "text" else writers[to](exported(tagger, to)))
