"""Stands in for CRFsuite: its models, its training and its log, which its command and its Python modules share."""
