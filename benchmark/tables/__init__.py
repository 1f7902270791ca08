"""Comparison tables of stored runs, beside the published figures."""
