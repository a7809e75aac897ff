"""Turns words into labels: heads, the lattice that they search, taggers, and streams of text."""
