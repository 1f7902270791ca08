"""Recordings to epochs in microvolts."""
