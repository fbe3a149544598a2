"""Read the `order` of `Code.memory`: for each check, its Majoranas in the order of its gates, two to a gate."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import NamedTuple, TypeAlias

from fsim._algebra.majorana_string import MajoranaString
from fsim._base.arrays import whole_number
from fsim._base.display import counted
from fsim._codes.extraction.chains import Step, pairs_of, require_interleaved
from fsim._codes.extraction.effects import Majoranas
from fsim._language.decoding import simplify
from fsim._language.files import File, read_text
from fsim._language.printer import shorten

Order: TypeAlias = Iterable[Iterable[int | None]]


class GivenOrder(NamedTuple):
    orders: tuple[Majoranas, ...]
    # When each check takes each of its Majoranas, counted in gates, if the order settles that too.
    times: tuple[tuple[int, ...], ...] | None


def _is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping | Set)


def _read_check(
    entry: Iterable[int | None], index: int, check: MajoranaString
) -> tuple[Majoranas, tuple[int, ...], int]:
    """A check's Majoranas, the time of each, and the number of waits."""
    place = f"order of check {index} ({shorten(str(check))})"
    if not _is_list(entry):
        raise TypeError(
            f"The {place} is a list of indices, such as {list(check.majoranas[:8])}, not {entry!r}."
        )
    majoranas, times, waits = list[int](), [], 0
    for each in entry:
        if each is not None:
            times.append(len(majoranas) // 2 + waits)
            majoranas.append(whole_number(each, f"An index in the {place}"))
        elif len(majoranas) % 2:
            raise ValueError(f"The {place} has a None inside a gate. A gate takes two Majoranas.")
        waits += each is None
    counts, wanted = Counter(majoranas), set(check.majoranas)
    faults = [f"lacks g{each}" for each in check.majoranas if each not in counts]
    faults += [f"has g{each}, which is not in the check" for each in counts if each not in wanted]
    faults += [f"repeats g{each}" for each in check.majoranas if counts[each] > 1]
    if faults:
        raise ValueError(f"The {place} {', and '.join(faults[:3])}.")
    return tuple(majoranas), tuple(times), waits


def read_order(order: Order, checks: Sequence[MajoranaString]) -> GivenOrder:
    """An order is a timetable if it has a wait, or if no two gates of one time want the same Majorana."""
    if not _is_list(order):
        raise TypeError(f"order has a list of indices for each check, such as [[0, 2, 1, 3]], not {order!r}.")
    entries = list(order)
    if len(entries) != len(checks):
        raise ValueError(
            f"order needs a list for each of code.checks, of which there are {len(checks)}, and has "
            f"{counted(len(entries), 'item')}."
        )
    read = [_read_check(entry, index, checks[index]) for index, entry in enumerate(entries)]
    orders, times = tuple(each[0] for each in read), tuple(each[1] for each in read)
    visits = [visit for majoranas, when, _ in read for visit in zip(majoranas, when, strict=True)]
    if len(set(visits)) < len(visits) and not any(waits for _, _, waits in read):
        return GivenOrder(orders, None)
    require_interleaved(
        [list(zip(when[::2], map(Step, pairs_of(majoranas)), strict=True)) for majoranas, when, _ in read]
    )
    return GivenOrder(orders, times)


def order_in_file(path: File, counted_from: int) -> list[list[int | None]]:
    """A line for each check, such as `0 2 - 1 3` or `g0*g2 g1*g3`. A dash or `None` is a wait."""
    text, name = read_text(path)
    order: list[list[int | None]] = []
    for number, line in enumerate(text.splitlines(), 1):
        words = re.findall(r"""[^\s,;*"'\[\]()]+""", simplify(line))
        for word in words:
            if not re.fullmatch("g?[0-9]{1,9}|-|None", word):
                raise ValueError(
                    f"{name}:{number}: an order has a line for each check, with indices such as 3 or g3, and - "
                    f"for a wait. It cannot have '{shorten(word)}'."
                )
        if words:
            order.append(
                [None if word in ("-", "None") else int(word.lstrip("g")) - counted_from for word in words]
            )
    return order
