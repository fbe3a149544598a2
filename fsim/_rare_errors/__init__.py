"""Logical error rates that are too small for plain sampling, with an interval that holds them.

The rate is the sum over w of P(w) f(w). Here P(w) is the chance that a shot has exactly w faults, which is known, and
f(w) is the share of those shots that fail. The shots with one w are a *stratum*. At weak noise nearly all plain shots
lie in the first few strata, which seldom fail. So those are enumerated, and the others are sampled one by one.

A *line* is the row of bits that faults flip, padded to whole words. In a Clifford circuit it holds the detectors and
observables. In a near-Clifford one it is the line of the stand-in, which the work on amplitudes turns into those.

1. `faults` lists what each fault does to a line, and `fault_numbers` works out P(w).
2. `fixed_faults` draws lines with exactly w faults. `cases` lists all such lines, with their odds.
3. `experiment` turns lines into counts of errors and discards, on the threads or processes of `crew`.
4. `interval` turns the counts into the rate and its interval, and `allocation` says where more shots help most.
5. `search` repeats those steps until the interval is narrow enough, for the public function in `error_rate`.

Where errors may be too common to gain by all this, `pilot` first tries some plain shots.
"""
