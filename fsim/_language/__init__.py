"""The circuit language: the gate table, the stored form of a circuit, and its text."""
