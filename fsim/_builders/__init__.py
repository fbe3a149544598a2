"""Circuits that are built from a matrix or from a Hamiltonian."""
