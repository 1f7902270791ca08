"""Putting weights to use: scoring files, staging live, and export."""
