"""Staging while the night goes on: the server, its page, and a stand-in for a device."""
