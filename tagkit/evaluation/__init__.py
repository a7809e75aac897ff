"""Computes scores and reports from two label sequences. Knows nothing of models."""
