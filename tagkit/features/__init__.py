"""Parses templates, and finds the integer features that they give a corpus. Knows nothing of training."""
