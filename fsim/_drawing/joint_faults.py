"""Find the joint faults in a line of ERROR, so that a picture can show each as one mark.

Noise on more than two sites is written as an ERROR on every string of those sites: 63 strings for three qubits.
Such a run of targets is known by being closed: the product of any two of them is another.
"""

from collections.abc import Iterator, Sequence

from fsim._base.bit_sets import Echelon
from fsim._language.unsigned import MOST_GENERATORS, String, string_of


def _closed_run(strings: Sequence[String], start: int) -> int:
    """The length of the longest closed run from `start`. It has 2^k - 1 distinct strings, of which k are independent."""
    span, seen, length = Echelon(pivot_of=max), {String()}, 1
    for at in range(start, len(strings)):
        if strings[at] in seen or len(span.rows) > MOST_GENERATORS:
            break
        seen.add(strings[at])
        span.add(strings[at])
        if len(seen) == 1 << len(span.rows):
            length = len(seen) - 1
    return length


def joint_faults(products: list[list[int]]) -> Iterator[list[list[int]]]:
    """The targets of an ERROR, in runs that each make one fault."""
    strings, start = [string_of(product) for product in products], 0
    while start < len(products):
        stop = start + _closed_run(strings, start)
        yield products[start:stop]
        start = stop
