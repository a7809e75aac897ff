"""Provides optimisers, and the objectives over flat vectors of weights that they minimise."""
