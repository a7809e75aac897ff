"""Parses and writes each file format."""
