"""The exact law of a noiseless record: the probability of given bits, and many shots from a given state.

A `Law` is made from a circuit by `of_circuit`, or from a state and some commuting strings by `of_state`. Each
engine's laws have a file: `clifford`, `gaussian` and `near_clifford`.
"""
