"""Write passes of a loop out without changing the layers that a noise model sees.

A layer ends at a loop's brace (`layers.py`). So a pass that stands on its own may merge with what is next to it,
and lose a layer of noise. Such a pass keeps its braces, as `REPEAT 1`. Any other is written plainly.
"""

from collections.abc import Collection, Iterator

from fsim._passes.base import TICK, Instruction, Item, Loop
from fsim._qec.layers import is_operation, with_each_layer


class WrittenPass(Loop):
    """One pass of a loop, in braces of its own. The lines of its braces tell which loop it came from."""


def _layer_starts(items: list[Item]) -> list[bool]:
    """For each operation and TICK as written, whether it begins a layer. A TICK may begin one of idling."""
    starts: list[bool] = []

    def note(layer: list[Item], start: Instruction | None) -> list[Item]:
        timed = (
            each
            for each in layer
            if isinstance(each, Instruction) and (each.gate is TICK or is_operation(each))
        )
        starts.extend(bool(start) and not index for index, _ in enumerate(timed))
        return layer

    with_each_layer(items, note)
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
