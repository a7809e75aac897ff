"""Helps with labelling data: finds the labels that are wrong, and chooses what to label next."""
