"""Reads tables with running text in one column, and writes tables with a span in each row."""
