"""Handles the column formats of particular corpora and tools, with their own comments, headers and span notations."""
