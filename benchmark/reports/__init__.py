"""Figures, the HTML report and views inside a model."""
