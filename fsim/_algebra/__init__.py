"""Strings of Majoranas and Paulis, and the stored form of their sums.

An operator is a sum of *terms*, each a number times a product. A term has one *letter* on each site that it
acts on: a†, a, n or 1 - n, a Majorana or the parity, or X, Y or Z. So 0.5 a†0 a2 is one term with two letters.
"""
