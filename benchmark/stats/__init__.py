"""Metrics, uncertainty and clinical measures, computed from stages and probabilities."""
