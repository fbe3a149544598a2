"""Circuits of Qiskit's, and OpenQASM text, as listings on qubits.

Qiskit parses the text and supplies the definitions of gates. `reading.py` walks the circuit, and hands each operation
to the module for its kind.
"""
