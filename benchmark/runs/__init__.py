"""The protocol, the runner and the stored runs."""
