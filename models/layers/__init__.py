"""Layers that networks share, each with a plain and a tuned way to the same result."""
