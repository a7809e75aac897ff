"""Splits running text into sentences and tokens, and converts offsets."""
