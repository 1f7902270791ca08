"""The rules that every model is held to: who is tested, and that nobody is on both sides."""
