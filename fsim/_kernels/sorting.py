"""Sorting inside a kernel, which may not allocate."""

from fsim._base.arrays import Integers
from fsim._kernels.compiling import inlined


@inlined
def insertion_sort(entries: Integers, start: int, stop: int) -> None:
    """Sort entries[start:stop]. It suits a range that is short, or has a few ascending runs."""
    for at in range(start + 1, stop):
        entry, gap = entries[at], at
        while gap > start and entries[gap - 1] > entry:
            entries[gap] = entries[gap - 1]
            gap -= 1
        entries[gap] = entry
