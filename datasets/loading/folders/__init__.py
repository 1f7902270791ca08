"""What a data folder holds: its files, which of them go together, and whose they are."""
