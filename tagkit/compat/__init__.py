"""Translates other tools' commands and model files onto tagkit's own."""
