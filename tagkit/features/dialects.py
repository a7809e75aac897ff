"""Chooses the parser and extractor for a template's dialect: tagkit's own, or one that matches another tool."""

from tagkit.corpus.schema import Schema
from tagkit.features.attributes import AttributeExtractor
from tagkit.features.extractor import Extractor
from tagkit.features.template import LexiconSource, Template, beside_cwd, parse_lines
from tagkit.features.wapiti import parse_patterns

DIALECTS = ("tagkit", "crfpp", "wapiti", "crfsuite")


def parse_template(
    text: str,
    name: str,
    schema: Schema,
    lexicon_source: LexiconSource = beside_cwd,
    dialect: str = "tagkit",
    encoding: str = "utf-8",
) -> Template:
    template = Template(text, name, dialect, encoding)
    if dialect == "wapiti":
        parse_patterns(template, schema)
    else:
        parse_lines(template, schema, lexicon_source)
    template.check()
    return template


def attribute_template(encoding: str = "utf-8") -> Template:
    return parse_template("B\n", "the data's attributes", Schema(1), dialect="crfsuite", encoding=encoding)


def extractor_for(template: Template) -> Extractor:
    return (AttributeExtractor if template.dialect == "crfsuite" else Extractor)(template)
