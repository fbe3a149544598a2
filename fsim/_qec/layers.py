"""Cut a circuit into the layers that a noise model sees, and tell which of them take time.

A layer ends at a TICK or at a loop's brace, but a loop of annotations does not cut one in two. A layer takes
time if it has an *operation*, which is a gate, a measurement or a reset. A TICK with no operation is a layer of
idling, unless it only confirms the end of a layer that a brace has ended.
"""

from collections.abc import Callable

from fsim._language.gates import Trait
from fsim._passes.base import TICK, Instruction, Item, Loop


def is_operation(instruction: Instruction) -> bool:
    gate = instruction.gate
    return gate.has(Trait.ACTS) and not gate.has(Trait.NOISE) and len(instruction.targets) > 0


def _is_annotation(item: Item) -> bool:
    """Whether an item does nothing to the state or the time, as a detector or a loop of detectors."""
    if isinstance(item, Loop):
        return all(map(_is_annotation, item.body))
    return item.gate is not TICK and not (item.gate.has(Trait.ACTS) and len(item.targets))


def _ends_without_tick(items: list[Item], before: bool) -> bool:
    """Whether an operation follows the last TICK. With neither, it is as it was `before` these items."""
    for item in items:
        if isinstance(item, Loop):
            before = _ends_without_tick(item.body, before)
        elif item.gate is TICK or is_operation(item):
            before = item.gate is not TICK
    return before


def with_each_layer(
    items: list[Item],
    change: Callable[[list[Item], Instruction | None], list[Item]],
    awaits_tick: bool = False,
) -> list[Item]:
    """Replace each layer by `change(layer, start)`.

    `start` is the instruction with which its time starts, or None if it takes none. With `awaits_tick`, a brace has
    just ended a layer of operations.
    """
    result: list[Item] = []
    layer: list[Item] = []
    for item in [*items, None]:
        is_brace = isinstance(item, Loop) and (not _is_annotation(item) or all(map(_is_annotation, layer)))
        if item is not None and not is_brace:
            layer.append(item)
            if isinstance(item, Loop) or item.gate is not TICK:
                continue
        lines = [each for each in layer if isinstance(each, Instruction)]
        is_idling = bool(lines) and lines[-1].gate is TICK and not awaits_tick
        result += change(layer, next(filter(is_operation, lines), lines[0] if is_idling else None))
        layer, awaits_tick = [], _ends_without_tick(layer, awaits_tick)
        if isinstance(item, Loop):
            awaits_tick = _ends_without_tick(item.body, awaits_tick)
            result.append(item._replace(body=with_each_layer(item.body, change, awaits_tick)))
    return result
