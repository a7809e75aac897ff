"""Stands in for Wapiti: its models, and `wapiti train`, `label` and `dump`."""
