"""Trained models, the tagger that decodes any of them, and the model file."""
