"""Defines the trained models and the model file."""
