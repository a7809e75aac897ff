"""Splits held-out documents again, as a model that was trained without them would split them."""

from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, replace

from tagkit.corpus.corpus import Corpus
from tagkit.formats.layout import Layout, ReadOptions
from tagkit.formats.spans.documents import Document, DocumentBlock, document_block
from tagkit.reading.corpora import can_be_read_twice
from tagkit.reading.reader import Reader
from tagkit.reading.survey import Survey
from tagkit.reading.unreached import summaries_of
from tagkit.runtime.text_stream import Source

Numbered = list[tuple[int, Document]]  # each document with its place among those of a corpus


@dataclass(frozen=True)
class Originals:
    """Holds the texts and character spans that a corpus's documents were made from."""

    blocks: list[tuple[DocumentBlock, Numbered]]

    def held_out(self, chosen: range) -> Corpus:
        """Return some documents, split by rules that only the spans of the other documents have adjusted."""
        others = {number for _, numbered in self.blocks for number, _ in numbered if number not in chosen}
        survey = Survey()
        for block, documents in self._among(others):
            survey.add(_remade(block, documents, block.layout))
        parts = []
        for block, documents in self._among(chosen):
            bare = replace(block.layout, rules=survey.rules, own={**block.layout.own, "bare": True})
            parts.append(_remade(block, documents, bare).corpus)
        return Corpus.concatenate(parts)

    def _among(self, chosen: Container[int]) -> Iterator[tuple[DocumentBlock, list[Document]]]:
        for block, numbered in self.blocks:
            if documents := [document for number, document in numbered if number in chosen]:
                yield block, documents


def originals_of(corpus: Corpus, sources: Sequence[Source], options: ReadOptions) -> Originals | None:
    """Find a corpus's documents in its files. Return None unless all have offsets and can be read again."""
    if not all(map(can_be_read_twice, sources)):
        return None
    wanted, found, blocks = summaries_of(corpus), 0, []
    for block in (block for source in sources for block in Reader(source, options).blocks()):
        if not isinstance(block, DocumentBlock):
            return None
        passages = zip(block.documents, block.passages or (), strict=True)
        with_tokens = [document for document, passage in passages if len(passage.offsets)]
        numbered = []
        for document, summary in zip(with_tokens, summaries_of(block.corpus), strict=True):
            if found < len(wanted) and summary == wanted[found]:  # the corpus lacks those that nobody has reached
                numbered.append((found, document))
                found += 1
        blocks.append((block, numbered))
    return Originals(blocks) if found == len(wanted) else None


def _remade(block: DocumentBlock, documents: list[Document], layout: Layout) -> DocumentBlock:
    return document_block(documents, layout, block.corpus.schema, documents[0].source)
