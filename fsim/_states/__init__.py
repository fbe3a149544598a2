"""One class an engine: its arrays, how to run it, and what can be asked of its state."""
