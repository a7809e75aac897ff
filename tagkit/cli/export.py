import click

from tagkit.cli.console import write_to
from tagkit.cli.options import Command, model_argument, option, output_option
from tagkit.runtime.files import check_writable


@click.command("export", cls=Command)
@model_argument
@option("--to", type=click.Choice(["text", "crfpp"]), default="text", help="Default: text.")
@output_option
def command(model: str, to: str, output: str) -> None:
    """Write a model's weights as text to read, or in CRF++'s text format.

    \b
      tagkit export model | grep Oslo
      tagkit export model --to crfpp -o model.txt
    """
    if output != "-":
        check_writable(output, [model])
    from tagkit.compat.export import crfpp_text, text_dump
    from tagkit.compat.loading import load_any

    write_to(output, (crfpp_text if to == "crfpp" else text_dump)(load_any(model)))
