"""One module for each built-in dataset."""
