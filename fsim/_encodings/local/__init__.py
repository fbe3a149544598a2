"""Local encodings, in which only even strings have an image, and a hop between neighbours has a short one.

Such an encoding is a *table* whose entries give the Paulis of some even strings, usually each mode's parity and one
string for each bond of a lattice. Any product of entries has the product of their Paulis as its image. Around a closed
loop of bonds the Majoranas cancel and the Paulis need not. What is left of those is a *stabilizer*, and the qubits
stand for the modes only in the *code space*, where every stabilizer is +1.
"""
