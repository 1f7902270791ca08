"""Hypnogram files to stages in time."""
