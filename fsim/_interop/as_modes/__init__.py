"""A circuit on qubits, read as the Jordan-Wigner image of a circuit on modes.

Every product of Paulis is the image of a string of Majoranas, so `direct.py` can rewrite any circuit a gate at a time.
But a compiler writes a matchgate, which is quadratic in Majoranas, as gates such as H and CX, which are not. `held.py`
and `matchgates.py` put such gates together again, so that the circuit runs on the Gaussian engine.
"""
