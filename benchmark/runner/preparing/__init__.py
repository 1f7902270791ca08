"""From what the user asked for to tasks. All is checked here, and nothing is written."""
