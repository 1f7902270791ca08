"""Fetching the corpora that are public."""
