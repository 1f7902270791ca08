"""One file for each model. A file's name is its model's name."""
