"""The samplers, and the bulk methods among which they choose."""
