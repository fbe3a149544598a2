"""Write passes of a loop out without changing the layers that a noise model sees.

A layer ends at a TICK or at a loop's brace. So a pass that stands on its own may merge with what is next to it,
and lose a layer of noise. Such a pass keeps its braces, as `REPEAT 1`. Any other is written plainly.
"""

from collections.abc import Collection, Iterator

from fsim._language.gates import Trait
from fsim._passes.base import TICK, Instruction, Item, Loop


class WrittenPass(Loop):
    """One pass of a loop, in braces of its own. The lines of its braces tell which loop it came from."""


def _mark(item: Instruction) -> str:
    if item.gate.has(Trait.ACTS) and len(item.targets):
        return "n" if item.gate.has(Trait.NOISE) else "o"
    return "t" * (item.gate is TICK)


def _marks(items: list[Item]) -> str:
    """All that layers depend on: o for an operation, n for noise, t for a TICK, and the braces of loops of those.

    An opening brace is O or T if its body's last operation or TICK is that. Any other brace is a bar.
    """
    marks = []
    for item in items:
        if isinstance(item, Instruction):
            marks.append(_mark(item))
        elif body := _marks(item.body):
            marks.append((body.rstrip("n|")[-1:].upper() or "|") + body + "|")
    return "".join(marks)


def _layer_starts(items: list[Item]) -> list[bool]:
    """For each operation and TICK as written, whether it begins a layer. A TICK may begin one of idling."""
    starts, is_open, awaits_tick = [], False, False
    for mark in _marks(items).replace("n", ""):
        if mark in "ot":
            starts.append(not is_open if mark == "o" else not awaits_tick)
        is_open = mark == "o"
        awaits_tick = awaits_tick if mark == "|" else mark in "oO"
    return starts


def _origins(items: list[Item]) -> Iterator[int]:
    for item in items:
        if isinstance(item, WrittenPass):
            yield item.line
        if isinstance(item, Loop):
            yield from _origins(item.body)


def _plain(items: list[Item], origins: Collection[int]) -> list[Item]:
    """Without braces around the passes that came from the loops on these lines."""
    result: list[Item] = []
    for item in items:
        if isinstance(item, WrittenPass) and item.line in origins:
            result += _plain(item.body, origins)
        else:
            result.append(item._replace(body=_plain(item.body, origins)) if isinstance(item, Loop) else item)
    return result


def without_spare_braces(items: list[Item]) -> list[Item]:
    """Drop the braces of each loop's written passes, unless that would change the layers."""
    origins, layers = dict.fromkeys(_origins(items)), _layer_starts(items)
    if _layer_starts(plain := _plain(items, origins)) == layers:
        return plain
    for origin in origins:
        if _layer_starts(plain := _plain(items, [origin])) == layers:
            items = plain
    return items
