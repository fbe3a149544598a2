"""The near-Clifford engine: any circuit, at a cost of 2^k, where k qubits have left the stabilizer states.

The state is U |v>, where U is a Clifford tableau and v is a state of virtual qubits, the tableau's *columns*.
Clifford gates change U alone, and v starts as |0...0>. A column is *mirrored* once a rotation has reached it,
which means that this package keeps its state. It is then *active* while it has a bit in a vector of amplitudes,
and *dormant* while a stabilizer describes it. The *width* k is the number of columns in the largest vector.

1. `mirror` runs the Clifford part on the stabilizer engine's tableau. What is left are *events*: rotations,
   measurements and feedback on the mirrored columns.
2. `agenda` delays each event until a measurement needs it, and fuses rotations about one axis. If thousands wait,
   the oldest move to the *backlog*, a list that takes less memory and longer to search.
3. `basis` follows the events in a small tableau, which tells the active columns from the dormant ones.
4. `vectors` holds the amplitudes of the active columns, one vector for each independent component.

The factored state is that of clifft (arXiv:2604.27058) and SymFT (arXiv:2607.28600).
"""
