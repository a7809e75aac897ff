"""Gives the linear trainers knowledge of words from outside the training data."""
