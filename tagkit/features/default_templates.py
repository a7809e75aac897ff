"""Builds the template that suits a corpus, for a user who gives none."""

from tagkit.corpus.corpus import Corpus
from tagkit.corpus.traits import FEW_LABELS, SMALL_TOKENS, Traits, traits_of
from tagkit.features.dialects import attribute_template, parse_template
from tagkit.features.template import Template
from tagkit.features.template_files import FOLDER
from tagkit.runtime.text_stream import read_text

HEADING = "# What tagkit uses when it is given no template"
AGREEMENT = "Utags:"  # opens the line that reads all of a token's earlier tags

_CHARACTERS = """
# The labels that characters had elsewhere in training; empty for a new character.
Useen-1:%labels[-1,word]
Useen0:%labels[0,word]
Useen+1:%labels[1,word]
Useen+2:%labels[2,word]
Useens-1:%labels[-1,word]|%labels[0,word]
Useens0:%labels[0,word]|%labels[1,word]
Useen,c-1:%labels[0,word]|%x[-1,word]
Useen,c+1:%labels[0,word]|%x[1,word]
Uc,seen-1:%x[0,word]|%labels[-1,word]
Uc,seen+1:%x[0,word]|%labels[1,word]
"""

_CHARACTERS_IN_SPANS = """
# The labels that characters had elsewhere in training. Names are too rare for more of these to help.
Useen-1:%labels[-1,word]
Useen0:%labels[0,word]
Useen+1:%labels[1,word]
"""

_ALPHABET = """
# With few different characters, it takes three or four to tell a word.
Uccc-2:%x[-2,word]%x[-1,word]%x[0,word]
Uccc-1:%x[-1,word]%x[0,word]%x[1,word]
Uccc0:%x[0,word]%x[1,word]%x[2,word]
Ucccc-3:%x[-3,word]%x[-2,word]%x[-1,word]%x[0,word]
Ucccc-2:%x[-2,word]%x[-1,word]%x[0,word]%x[1,word]
Ucccc-1:%x[-1,word]%x[0,word]%x[1,word]%x[2,word]
Ucccc0:%x[0,word]%x[1,word]%x[2,word]%x[3,word]
"""

_NEARBY = """
# What tells a span's type may stand anywhere near it, so these lines share their names.
Uearlier:%lower[-4,word]
Uearlier:%lower[-3,word]
Uearlier:%lower[-2,word]
Uearlier:%lower[-1,word]
Ulater:%lower[1,word]
Ulater:%lower[2,word]
Ulater:%lower[3,word]
Ulater:%lower[4,word]
"""

_LOOKS = """
# Many words in spans are new, so their looks matter, and those of their neighbours.
Upattern:%pattern[0,word]
Ushape-2:%shape[-2,word]
Ushape+2:%shape[2,word]
Ushapes:%shape[-1,word] %shape[0,word] %shape[1,word]
Uw-1,shape:%lower[-1,word] %shape[0,word]
Ushape,w+1:%shape[0,word] %lower[1,word]
"""

_STEMS = """
# Nested spans are mostly phrases of common words, which keep their stems as they inflect.
Ustem5:%lower.prefix[0,word,5]
Ustem6:%lower.prefix[0,word,6]
Ustem-1:%lower.prefix[-1,word,4]
Ustem+1:%lower.prefix[1,word,4]
Ustems-1:%lower.prefix[-1,word,4] %lower.prefix[0,word,4]
Ustems+1:%lower.prefix[0,word,4] %lower.prefix[1,word,4]
Uendings-1:%lower.suffix[-1,word,2] %lower.suffix[0,word,2]
"""

_FIELDS = r"""
# Fields come in a usual order, and are set off by punctuation, quotation marks and brackets.
Uplace:%place[0,10]
Uplace,shape:%place[0,4] %shape[0,word]
Uends:%suffix[-1,word,1] %suffix[0,word,1]
Uend-1,shape:%suffix[-1,word,1] %shape[0,word]
Ubetween:%before[0,word,".*([^\w.,:;/&–-])"] %after[0,word,"[^\w.,:;/&–-]"]
"""

_SMALL_CORPUS = """
# In a small corpus many words are new, so their pieces matter more.
Ugram2:%lower.ngrams[0,word,2]
Ugram4:%lower.ngrams[0,word,4]
Uend1-1:%lower.suffix[-1,word,1]
Uend2-1:%lower.suffix[-1,word,2]
Uend1+1:%lower.suffix[1,word,1]
Uend2+1:%lower.suffix[1,word,2]
Useen,end2:%lower.labels[0,word]|%lower.suffix[0,word,2]
Useen,end3:%lower.labels[0,word]|%lower.suffix[0,word,3]
Ushape,end:%shape[0,word]|%lower.suffix[0,word,2]
Uend,seen-1:%lower.suffix[0,word,2]|%lower.labels[-1,word]
Uend,seen+1:%lower.suffix[0,word,2]|%lower.labels[1,word]
"""

# What the default template adds for each extra column, whose number replaces the @.
_EXTRA_COLUMN = """\
U@c-2:%x[-2,@]
U@c-1:%x[-1,@]
U@c0:%x[0,@]
U@c+1:%x[1,@]
U@c+2:%x[2,@]
U@cc-2:%x[-2,@] %x[-1,@]
U@cc-1:%x[-1,@] %x[0,@]
U@cc0:%x[0,@] %x[1,@]
U@cc+1:%x[1,@] %x[2,@]
U@ccc-2:%x[-2,@] %x[-1,@] %x[0,@]
U@ccc-1:%x[-1,@] %x[0,@] %x[1,@]
U@ccc0:%x[0,@] %x[1,@] %x[2,@]
U@wc:%lower[0,word] %x[0,@]
U@wc-1:%lower[0,word] %x[-1,@]
U@wc+1:%lower[0,word] %x[1,@]
U@cw-1:%x[0,@] %lower[-1,word]
U@cw+1:%x[0,@] %lower[1,word]
"""

_REFINING = """
Ubias
Uword:%x[0,word]
Uw-1:%lower[-1,word]
Uw0:%lower[0,word]
Uw+1:%lower[1,word]
Uww-1:%lower[-1,word] %lower[0,word]
Ushape0:%shape[0,word]
Uprefix1:%lower.prefix[0,word,1]
Uprefix3:%lower.prefix[0,word,3]
Usuffix1:%lower.suffix[0,word,1]
Usuffix2:%lower.suffix[0,word,2]
Usuffix3:%lower.suffix[0,word,3]
Usuffix4:%lower.suffix[0,word,4]
Usuffix5:%lower.suffix[0,word,5]
Useen0:%lower.labels[0,word]
Uw-2:%lower[-2,word]
Uw-3:%lower[-3,word]
Usuffix-1:%lower.suffix[-1,word,2]
B
"""

# What a layer of plain tags reads of each earlier one.
_EARLIER_TAGS = """\
U@t-2:%x[-2,@]
U@t-1:%x[-1,@]
U@t0:%x[0,@]
U@t+1:%x[1,@]
U@t+2:%x[2,@]
U@tw:%x[0,@] %lower[0,word]
U@ts2:%x[0,@] %lower.suffix[0,word,2]
U@tt-1:%x[-1,@] %x[0,@]
U@tt-2:%x[-2,@] %x[0,@]
"""


def default_template(corpus: Corpus, traits: Traits | None = None) -> Template:
    """Build a template with features of the word, and of each extra column."""
    if corpus.attributes:
        return attribute_template()
    traits = traits or traits_of(corpus)
    text = _for_characters(traits) if traits.characters else _for_words(traits)
    schema = corpus.schema
    is_refining = bool(schema.stacked) and not (traits.spans or traits.characters or traits.fields)
    if is_refining:
        is_costly = len(corpus.labels.values) > FEW_LABELS or len(schema.stacked) > 1
        if is_costly and corpus.tokens >= SMALL_TOKENS:
            text = f"{HEADING}, and earlier layers of tags say much of the context.\n{_REFINING}"
        text += AGREEMENT + " ".join(f"%x[0,{column}]" for column in schema.stacked) + "\n"
    for column in schema.features:
        lines = _EARLIER_TAGS if is_refining and column in schema.stacked else _EXTRA_COLUMN
        text += f"\n# Column {column}\n" + lines.replace("@", str(column))
    return parse_template(text, "the default template", corpus.schema)


def is_default(template: Template) -> bool:
    return template.text.startswith(HEADING)


def describe(traits: Traits) -> str:
    """Say in a few words what the default features are for."""
    if traits.characters:
        tokens = "letters" if traits.alphabet else "characters"
    else:
        tokens = "words in a small corpus" if traits.small else "words"
    if traits.fields:
        return f"long fields of {tokens}"
    return f"spans of {tokens}" if traits.spans else tokens


def _for_characters(traits: Traits) -> str:
    _, _, lines = read_text(FOLDER / "segment.template").partition("\n\n")
    text = f"{HEADING}, and each token is a character.\n\n{lines}"
    text += _CHARACTERS_IN_SPANS if traits.spans else _CHARACTERS
    if traits.alphabet:
        text += _ALPHABET
    return text


def _for_words(traits: Traits) -> str:
    text = read_text(FOLDER / "default.template")
    if traits.small:
        text += _SMALL_CORPUS
    if traits.spans or traits.fields:
        text += _NEARBY + _LOOKS
    if traits.nested:
        text += _STEMS
    if traits.fields:  # most words can stand in any field, so the labels that one has had say little
        text = _without_seen_labels(text) + _FIELDS
    return text


def _without_seen_labels(text: str) -> str:
    paragraphs = []
    for paragraph in text.split("\n\n"):
        lines = paragraph.splitlines()
        kept = [line for line in lines if ".labels[" not in line]
        if kept == lines or not all(line.startswith("#") for line in kept):
            paragraphs.append("".join(line + "\n" for line in kept))
    return "\n".join(paragraphs)
