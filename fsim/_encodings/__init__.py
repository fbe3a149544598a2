"""The ways to write Majoranas as Pauli strings, and circuits on modes as circuits on qubits.

An *encoder* is an encoding at a known number of modes. The Pauli string that it gives to a product of Majoranas
is that product's *image*: under Jordan-Wigner, the image of g2 is Z0 X1. Long images are shortened by
*couplings*. Those are the two-qubit gates that are -1 where each of two one-qubit Paulis is -1, such as CZ or CX.
"""
