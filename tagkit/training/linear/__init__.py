"""Trains linear models, which have features from a template, and a weight for each feature with each label."""
