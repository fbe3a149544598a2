"""Add flags to the gates of each check, so that no two faults make a logical error unseen.

Two faults go unseen only if they raise the same flags, and their errors on the data have the same syndrome. So it is
enough that no two faults with the same flags clash, in the sense of `effects.py`.

- Faults that raise no flag stay on the sites of one gate. A gate keeps its pair of Majoranas only if those faults
  clash with no others of their kind. Otherwise it is split into two gates, on one site each.
- Hooks raise flag 0. Where two hooks of a check would clash, a further flag tells them apart: the gates are cut into
  *zones*, and the hooks of each zone raise another set of flags. Two hooks at neighbouring gates differ only on the
  sites of those gates, so a zone of two gates is always safe.

Five zones have the flags {0}, {0, 1}, {0, 1, 2}, {0, 2} and {0, 2, 3}, so each new zone takes one coupling. A
misread flag raises one flag alone and leaves no error, so the first zone has to be told from no error as well. The
idea of several flags that place a fault is from Chao and Reichardt.
"""

import random
from collections.abc import Sequence

from fsim._codes.extraction.chains import Chain, Step
from fsim._codes.extraction.effects import Effects, Errors, Majoranas

_SHUFFLES = 12


def safe_gates(wanted: Sequence[Sequence[Majoranas]], effects: Effects) -> tuple[list[list[Majoranas]], bool]:
    """Each check's gates with some pairs split, and whether they are safe: no two faults that raise no flag clash."""
    unflagged, gates = Errors(effects.shift, {0} | effects.of_waiting()), list[list[Majoranas]]()
    for majorana in sorted({majorana for each in wanted for gate in each for majorana in gate}):
        unflagged.admit(effects.of_gate((majorana,)))  # Ahead of all pairs, so that any can be split.
    for each in wanted:
        gates.append([])
        for gate in each:
            if len(gate) == 2 and effects.can_pair(*gate) and unflagged.admit(effects.of_gate(gate)):
                gates[-1].append(gate)
                continue
            for majorana in gate:
                gates[-1].append((majorana,))
                unflagged.add(effects.of_gate((majorana,)))
    return gates, not unflagged.has_clash


def _zone_starts(gates: Sequence[Majoranas], effects: Effects, margin: int) -> list[int]:
    """The gates that start a zone after the first. So many gates at either end are in none."""
    starts, zone = [], Errors(effects.shift, [0])
    for index, hooks in list(enumerate(effects.of_hooks(gates)))[margin : len(gates) - margin]:
        if not zone.admit(hooks):
            if index > margin:
                starts.append(index)
                zone = Errors(effects.shift)
            zone.add(hooks)
    return starts


def with_fewest_zones(gates: list[Majoranas], effects: Effects, margin: int) -> list[Majoranas]:
    """The best of a few orders of the same gates."""
    draw, zones = random.Random(0).random, len(_zone_starts(gates, effects, margin))
    for _ in range(_SHUFFLES):
        if not zones:
            break
        shuffled = sorted(gates, key=lambda _: draw())
        if (its_zones := len(_zone_starts(shuffled, effects, margin))) < zones:
            gates, zones = shuffled, its_zones
    return gates


def flagged_chain(gates: Sequence[Majoranas], effects: Effects, margin: int) -> Chain:
    """The margin is 1 where flag 0 takes couplings, and 0 where the ancilla has that flag built in.

    A hook at the first or the last gate is an error on that gate's sites alone, so it needs no flag.
    """
    if len(gates) <= 2 * margin:
        return [Step(gate) for gate in gates]
    starts, end = _zone_starts(gates, effects, margin), len(gates) - margin
    steps, raised, unused = [Step(gate) for gate in gates[:margin]], list[int](), 1
    outer = [Step(flag=0)] * margin
    steps += outer
    for index in range(margin, end):
        if index in starts and len(raised) == 2:
            steps.append(Step(flag=raised.pop(0)))
        elif index in starts:
            steps.append(Step(flag=unused))
            raised.append(unused)
            unused += 1
        steps.append(Step(gates[index]))
    # Flag 0 closes first. Otherwise the hooks after the last zone would pass for those of the first.
    return [*steps, *outer, *(Step(flag=flag) for flag in raised), *map(Step, gates[end:])]
