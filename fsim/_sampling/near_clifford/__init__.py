"""Many shots of a circuit that is not Clifford. The shots share their work on amplitudes, which is the costly part.

The near-Clifford engine splits a circuit into a Clifford part, and a few *events*: rotations, measurements and
feedback that act on short vectors of amplitudes. Pauli noise changes only the signs of the events' strings. In

    H q0
    ROT(0.3) Z0
    ERROR(0.1) X0
    ROT(0.5) Z0
    M X0

the error reverses the second rotation and does nothing else. So a shot reads 1 with the probability sin(0.3 + 0.5)^2
or sin(0.3 - 0.5)^2, and a million shots need two runs on amplitudes. A shot's *history* is the list of the signs
and outcomes that its amplitudes have met. Each history that occurs is run once.

1. `stand_in` makes the *stand-in*: a Clifford circuit with the same noise, in which each sign is a measured bit.
   The usual methods for Clifford circuits sample it. In the example that one bit is 1 where the error struck.
2. `recording` runs the engine once with the signs left as unknowns, and notes the steps that it takes on vectors.
3. `script` packs those steps into arrays, the *script*.
4. `branching_kernel` runs the script on a block of shots, and splits them into groups where their histories part.
5. `result_kernel` copies the shots' results out.

`planning` does the first three once for a circuit, and `method` does the last two for each block.
"""
