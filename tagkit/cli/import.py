import click

from tagkit.cli.console import log
from tagkit.cli.options import FILE, Command, model_argument, option
from tagkit.errors import ModelError, count
from tagkit.runtime.files import check_model_target


@click.command("import", cls=Command)
@model_argument
@option("-o", "--output", type=FILE, required=True, metavar="MODEL", help="Where to write tagkit's model.")
@option("--encoding", metavar="NAME", help="What the model's training data was in. Default: utf-8.")
def command(model: str, output: str, encoding: str | None) -> None:
    """Turn a CRF++, Wapiti or CRFsuite model into tagkit's, which loads faster.

    -m also takes their models as they are.

    \b
      tagkit import crfpp.model -o model
      tagkit import --encoding euc-jp crfpp.model -o model
    """
    check_model_target(output, [model])
    from tagkit.compat.loading import encoding_of, load_any, recoded

    tagger = recoded(load_any(model), encoding) if encoding else load_any(model)
    if not encoding_of(tagger):
        raise ModelError("this model's features are not UTF-8", "Name their encoding with --encoding.", model)
    tagger.save(output)
    log.info("Saved %s, with %s.", output, count(len(tagger.labels), "label"))
