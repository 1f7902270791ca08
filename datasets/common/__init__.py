"""What readers, models and runs all need: text, times, safe writing and lookup by name."""
