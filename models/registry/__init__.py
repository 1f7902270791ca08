"""Finding, starting, checking and fingerprinting models."""
