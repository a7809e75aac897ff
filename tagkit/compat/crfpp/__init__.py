"""Stands in for CRF++: its models, `crf_learn` and `crf_test`."""
