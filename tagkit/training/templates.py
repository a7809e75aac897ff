"""Loads a user's template, and checks that it suits the format of the training data."""

import logging

from tagkit.corpus.schema import Schema
from tagkit.errors import UsageError
from tagkit.features.template import Template
from tagkit.features.template_files import load_template
from tagkit.formats.table import FORMATS
from tagkit.runtime.files import FileName

log = logging.getLogger("tagkit")


def template_for(name: FileName, schema: Schema, encoding: str | None) -> Template:
    """Load a template for training on data with this schema."""
    form = FORMATS[schema.format]
    if form.has_own_features:
        raise UsageError("CRFsuite's format holds its own features, so it takes no template", "Drop -t.")
    template = load_template(name, schema, encoding)
    if form.has_standard_columns and schema.word and 0 in template.columns:
        log.warning("%s: column 0 of this format is not the word, which is column %d, or `word`", name, schema.word)
    return template
