"""Scoring the predictions of other code."""
