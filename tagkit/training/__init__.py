"""Provides the trainers, their optimisers, and the loop that reports on them and stops them."""
