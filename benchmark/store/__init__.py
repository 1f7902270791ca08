"""Stored runs: their files, and what makes two of them the same."""
