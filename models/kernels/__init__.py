"""Faster ways to compute what `layers` defines. Nothing here is public, or changes a result."""
