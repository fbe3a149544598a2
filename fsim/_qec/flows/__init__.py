"""Flows: what a circuit does to strings, for any input state.

The flow `P -> Q xor rec[k]` says that Q after the circuit, times the sign of bit k, has the value that P had before it.
The trace of faults decides that. It carries Q and the bit backwards, as it does a detector, and must arrive at P.

    flow.py        `Flow` and its text
    noiseless.py   the program that is traced
    kernel.py      the trace, a stretch of the program at a time, with a log of the factors that each flow gains
    signs.py       the product of those factors, which gives the sign
    tracer.py      the arrays of both
    periods.py     the skipping of long loops
    checking.py    `has_flow`
    generators.py  `flow_generators`
    feedback.py    the same trace for `fsim m2d --ran_without_feedback`

While it is traced, a flow is a set of *terms*: the rows of its string, and the bits and observables that it names.
"""
