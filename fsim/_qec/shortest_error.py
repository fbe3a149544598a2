"""The distance of a circuit: the fewest faults that flip an observable and no detector."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from fsim._algebra.majorana_string import MajoranaString
from fsim._base.arrays import Integers, bounds_of, real_number
from fsim._base.display import Printer, show
from fsim._base.graphs import components
from fsim._language.listing import Listing
from fsim._language.printer import quote_instruction
from fsim._language.targets import product_bounds
from fsim._program.ops import OpTrait, ops_with
from fsim._program.tracing import MASK_BITS
from fsim._qec.channel_laws import channel_laws
from fsim._qec.lightest import lightest_logical
from fsim._qec.patterns import TARGET, errors_of
from fsim._qec.preceding_gates import gate_at, gate_before, loops_around
from fsim._qec.spreading import Strike, spreads
from fsim._qec.traceable import Traceable, traceable
from fsim._qec.tracer import Channels, joined
from fsim._qec.walk import Stretch, walk
from fsim._stored import Data, Storable


class _Outcome(NamedTuple):
    line: int
    passes: tuple[int, ...]  # The pass of each loop around the line, counted from 1, outermost first.
    instruction: str
    string: MajoranaString  # What the noise applies, or what was measured if `is_readout`.
    is_readout: bool
    detectors: tuple[int, ...]
    observables: tuple[int, ...]


def _unsigned(string: MajoranaString) -> str:
    return str(string).lstrip("+")


class Fault(_Outcome):
    """One outcome of one noisy instruction. It unpacks as the fields above, and the rest explains it."""

    gate: str | None = None
    gate_line: int | None = None
    spread: MajoranaString | None = None

    def __str__(self) -> str:
        place = ", ".join([f"line {self.line}", *(f"pass {number}" for number in self.passes)])
        name = self.instruction.split()[0].split("(")[0]
        event = f"{name} {'misreads' if self.is_readout else 'applies'} {_unsigned(self.string)}"
        if self.gate is not None and not self.is_readout:
            event += f" after {self.gate} (line {self.gate_line})"
        flips = " ".join([*(f"D{k}" for k in self.detectors), *(f"L{k}" for k in self.observables)])
        return f"{place}: {event}, which {self._fate()}flips {flips}"

    def _fate(self) -> str:
        """Nothing is said of a fault that stays as it is."""
        nothing = MajoranaString()
        if self.spread is None or self.spread == (nothing if self.is_readout else self.string):
            return ""
        return "leaves no error and " if self.spread == nothing else f"becomes {_unsigned(self.spread)} and "


def _fault_of(**fields: Any) -> Fault:
    fault = Fault(*(fields.pop(name) for name in Fault._fields))
    vars(fault).update(fields)
    return fault


@dataclass(frozen=True)
class ShortestError(Storable):
    r"""A sequence of faults that together flip an observable and no detector. `Circuit.shortest_error` finds one.

    Attributes:
        faults: The faults, which indexing and iterating give too. Each has its `line`, the `passes` of the
            loops around it (from 1, outermost first), the text of its `instruction`, and the `detectors` and
            `observables` that it flips. Its `string` is what the noise applies, or what was measured if
            `is_readout`. The line is that of `str(circuit)`, unless the circuit is a text or file as it was read.
            Its `gate` is the text of the gate that it follows, on the line `gate_line`: the last gate,
            measurement or reset on what it strikes, or None. For a misread bit, it is that measurement.
            Its `spread` is the string that it has become by the end of its round.
        lower_bound: No such sequence has fewer faults than this.

    Examples:
        >>> import fsim
        >>> circuit = fsim.Circuit("ERROR(0.1) g0 g2\nM 0 1")
        >>> circuit += "DETECTOR rec[-1] rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]"
        >>> error = circuit.shortest_error()
        >>> len(error), error.exact
        (2, True)
        >>> print(error[1])
        line 1: ERROR applies g2, which flips D0 L0
    """

    faults: tuple[Fault, ...]
    lower_bound: int

    @property
    def exact(self) -> bool:
        """Whether no error is shorter, so that the length is the circuit's distance."""
        return len(self.faults) == self.lower_bound

    def __len__(self) -> int:
        return len(self.faults)

    def __iter__(self) -> Iterator[Fault]:
        return iter(self.faults)

    def __getitem__(self, index: int) -> Fault:
        return self.faults[index]

    def __str__(self) -> str:
        bounds = f"{len(self)}" if self.exact else f"between {self.lower_bound} and {len(self)}"
        return "\n".join([f"distance {bounds}", *map(str, self.faults)])

    def _repr_pretty_(self, printer: Printer, cycle: bool) -> None:
        heading, *faults = str(self).splitlines()
        show(printer, f"fsim.ShortestError: {heading}", faults, len(faults), "fault")

    def _to_data(self) -> Data:
        faults = [
            {
                name: list(value) if isinstance(value, tuple) else value
                for name, value in (fault._asdict() | vars(fault)).items()
            }
            for fault in self.faults
        ]
        return {"faults": faults, "lower_bound": self.lower_bound}

    def _from_data(self, data: Data) -> None:
        def restored(value: Any) -> Any:
            return tuple(value) if isinstance(value, list) else value

        faults = (
            _fault_of(**{name: restored(value) for name, value in fault.items()}) for fault in data["faults"]
        )
        vars(self).update(faults=tuple(faults), lower_bound=data["lower_bound"])


def _passes(circuit: Traceable, stretches: Sequence[Stretch], stretch: int, op: int) -> tuple[int, ...]:
    """Count the runs of the op's instruction. The lowering may have reshaped the loops that the user wrote."""
    origins = circuit.program.ops["origin"]
    listing = circuit.listing
    loops = [int(listing.args_of(opening)[0]) for opening, _ in loops_around(listing, int(origins[op]))]
    before = bounds_of(origins == origins[op])
    counts = [int(before[each.stop] - before[each.start]) for each in stretches]
    earlier = sum(counts[:stretch]) + int(before[op] - before[stretches[stretch].start])
    run = earlier * math.prod(loops) // sum(counts)
    return tuple(int(number) + 1 for number in np.unravel_index(run, loops)) if loops else ()


def _first_target(circuit: Traceable, op: int) -> int:
    """Which of its instruction's targets an op begins with. The ops of an instruction take its groups of targets in turn."""
    listing, origins = circuit.listing, circuit.program.ops["origin"]
    origin = int(origins[op])
    size = listing.gate(origin).group_size(len(listing.args_of(origin)))
    group = int(np.count_nonzero(origins[:op] == origin)) // math.ceil(size / MASK_BITS)
    return group * size % (len(product_bounds(listing.targets_of(origin))) - 1)


def _matrix(keys: Sequence[bytes], rows: int) -> Any:
    targets: Integers = np.frombuffer(b"".join(keys), TARGET).astype(np.int64)
    bounds = bounds_of([len(key) // TARGET.itemsize for key in keys])
    return sparse.csc_array((np.ones(len(targets), np.int8), targets, bounds), (rows, len(keys))).tocsr()


def _repeats(circuit: Traceable, channels: Channels, detectors: int) -> Integers:
    """Group the detectors that one misread bit links. They are one check at different times."""
    is_link = ops_with(OpTrait.MEASURES)[circuit.program.ops["code"][channels.sources]] & (
        channels.sizes == 2
    )
    starts = bounds_of(channels.sizes)[:-1][is_link]
    links = channels.entries[np.stack([starts, starts + 1], axis=1)] >> MASK_BITS
    first, second = links[links.max(axis=1) < detectors].T
    return components(first, second, detectors)[1]


class _Found(NamedTuple):
    stretch: int
    op: int
    members: int  # Its bits pick the op's strings that strike.
    flipped: list[int]  # Detectors, and then observables.


def _explained(
    circuit: Traceable, stretches: Sequence[Stretch], faults: Sequence[_Found], detectors: int
) -> Iterator[Fault]:
    listing = circuit.listing
    order = np.concatenate([np.arange(each.start, each.stop) for each in stretches])
    starts = bounds_of([each.stop - each.start for each in stretches]).tolist()
    strikes = [Strike(starts[k] + op - stretches[k].start, members) for k, op, members, _ in faults]
    for found, spread in zip(faults, spreads(circuit, order, strikes), strict=True):
        op = circuit.program.ops[found.op]
        origin, target = int(op["origin"]), _first_target(circuit, found.op)
        passes, string = (
            _passes(circuit, stretches, found.stretch, found.op),
            circuit.product(op, found.members),
        )
        is_readout = bool(ops_with(OpTrait.MEASURES)[op["code"]])
        gate = (
            gate_at(listing, origin, target) if is_readout else gate_before(listing, origin, passes, string)
        )
        yield _fault_of(
            line=listing.line_of(origin, target),
            passes=passes,
            instruction=quote_instruction(listing, origin),
            string=string,
            is_readout=is_readout,
            detectors=tuple(each for each in found.flipped if each < detectors),
            observables=tuple(each - detectors for each in found.flipped if each >= detectors),
            gate=gate and gate.text,
            gate_line=gate and gate.line,
            spread=spread,
        )


def shortest_error(listing: Listing, timeout: float) -> ShortestError:
    if timeout != math.inf and real_number(timeout, "timeout") < 0:
        raise ValueError(f"timeout is a number of seconds, and got {timeout}.")
    if not listing.totals.observables:
        raise ValueError(
            "The circuit has no observable for an error to flip. Declare one with OBSERVABLE_INCLUDE."
        )
    circuit = traceable(listing)
    parts, _, detectors = walk(circuit, fold=False, batch=False)
    stretches = [part for part in parts if isinstance(part, Stretch)]
    by_stretch = [joined(stretch.channels) for stretch in stretches]
    channels = joined(by_stretch)
    # Faults with the same effect are one column. The simplest is named.
    causes: dict[bytes, tuple[int, int]] = {}
    cases = errors_of(channels, *channel_laws(circuit, None), detectors)
    for case in sorted(cases, key=lambda case: -case.members.bit_count()):
        causes.update(
            zip(case.keys, ((channel, case.members) for channel in case.channels.tolist()), strict=True)
        )
    keys = sorted(causes)
    matrix = _matrix(keys, detectors + listing.totals.observables)
    lightest = lightest_logical(
        matrix[:detectors], matrix[detectors:], timeout, _repeats(circuit, channels, detectors)
    )
    if lightest is None:
        advice = "" if keys else " It has no noise that flips anything: add some, as with_noise does."
        raise ValueError(f"No faults of this circuit flip an observable without flipping a detector.{advice}")
    stretch_ends, found = np.cumsum([len(each.sources) for each in by_stretch]), []
    for column in lightest.columns:
        channel, members = causes[keys[column]]
        stretch, op = int(np.searchsorted(stretch_ends, channel, "right")), int(channels.sources[channel])
        found.append(_Found(stretch, op, members, np.frombuffer(keys[column], TARGET).tolist()))
    return ShortestError(
        tuple(_explained(circuit, stretches, sorted(found), detectors)), lightest.lower_bound
    )
