"""Noise models, error models, and the search for detectors and distances."""
