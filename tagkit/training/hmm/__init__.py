"""Trains hidden Markov models, from labelled text or from text alone."""
