"""Detects a file's format, binds its columns to roles, warns of misreading, and converts between formats."""
