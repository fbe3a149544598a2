"""The near-Clifford engine: any circuit, at a cost of 2^k in its active width k.

A circuit passes through four stages, each in a file of its own.

1. `mirror` runs the Clifford part on the stabilizer engine's tableau, and leaves a few *events*: rotations,
   measurements and feedback on the columns that a rotation has reached.
2. `agenda` delays each event until a measurement needs it, and fuses rotations about one axis. The oldest
   of many wait in its `backlog`.
3. `basis` follows the events in a small tableau, which tells the active columns from the dormant ones.
4. `vectors` holds the amplitudes of the active columns, one vector for each independent component.

The factored state is that of clifft (arXiv:2604.27058) and SymFT (arXiv:2607.28600).
"""
