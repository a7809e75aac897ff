"""Searches over label sequences, on flat arrays. Knows nothing of strings or files."""
