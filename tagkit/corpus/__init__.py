"""Holds data in memory: corpora, their layers of annotation, span schemes and encodings."""
