"""Noise models, error models, and the search for detectors and distances.

Noise strikes sites. An *island* is a set of Majoranas that a noise model treats as one site, such as the four of a
tetron. Its gates and measurements fail by even strings alone, which keep its parity.
"""
