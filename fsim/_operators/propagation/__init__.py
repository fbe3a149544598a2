"""Carry a sum of strings through a circuit, one gate at a time.

A rotation about a string P changes only the terms that anticommute with P, and so does an error that applies P.
An *action* says what happens to those terms: each is scaled, multiplied by P, or split in two. A *stage* is one
instruction of the circuit, as a list of actions and the targets on which they are repeated.

`scheduling` makes the stages, and `walking` takes a `table` of terms through them. A large table is cut into
*shards*, which the threads of a `team` share. `growing` and `storage` give it room when it asks.
"""
