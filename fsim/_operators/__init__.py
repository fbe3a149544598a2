"""Sums of fermionic, Majorana and Pauli strings, and what acts on them."""
