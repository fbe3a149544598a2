"""Strings of Majoranas and Paulis."""
