"""Which sites and gates a picture shows, and the column in which each gate stands."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from fsim._drawing.joint_faults import joint_faults
from fsim._language.angles import format_number
from fsim._language.gates import END, REPEAT, Gate, Role, Trait
from fsim._language.listing import Listing
from fsim._language.printer import format_head, format_instruction, shorten
from fsim._language.targets import INDEX, KIND, MAJORANA, RECORD, format_factor, split_products

_MOST_TARGETS = 100_000  # Read no further than this, however many of them lie on hidden sites.
_LABEL_LENGTH = 40

Site = tuple[bool, int]  # Whether it is a qubit, and its index.


class Mark(NamedTuple):
    """One gate. With no `codes` it is a barrier across all the sites."""

    instruction: int
    gate: Gate
    args: list[float]
    head: str
    text: str
    codes: list[int]
    bit: str = ""  # The name of the bit that it records.
    reads: tuple[str, ...] = ()

    def with_bit(self, label: str) -> str:
        return f"{label} > {self.bit}" if self.bit else label


class Picture(NamedTuple):
    sites: list[Site]
    columns: list[list[Mark]]
    notice: str


def site_of(code: int) -> Site:
    return code & KIND > MAJORANA, (code & INDEX) >> (code & KIND == MAJORANA)


def _groups(gate: Gate, args: list[float], codes: list[int]) -> Iterable[list[list[int]]]:
    """The targets of each mark of a line."""
    products, size = split_products(codes), gate.group_size(len(args))
    if gate.role == Role.ERROR:
        return joint_faults(products)
    return (products[at : at + size] for at in range(0, len(products), size))


def _text(gate: Gate, args: list[float], codes: list[int], targets: int) -> str:
    """Noise that has too many strings to list tells their number."""
    text = format_instruction(gate, codes, args)
    if len(text) <= _LABEL_LENGTH or targets < 3 or not gate.has(Trait.RANDOM_STRINGS):
        return text
    if len(args) > 1:
        return f"{gate.name} of {targets} strings"
    rounded = float(f"{args[0]:.3g}")
    return f"{gate.name}({'~' * (rounded != args[0])}{format_number(rounded)}) of {targets} strings"


def _marks(listing: Listing) -> Iterator[Mark]:
    """A loop is drawn once, and its bits are numbered as on its first pass."""
    measured: dict[int, Mark] = {}
    recorded, loops = 0, []
    for instruction in range(listing.size):
        gate, args = listing.gate(instruction), listing.args_of(instruction)
        codes = listing.targets_of(instruction)[: _MOST_TARGETS + 1].tolist()
        head = shorten(format_head(gate, args), _LABEL_LENGTH)
        if gate is REPEAT:
            loops.append((recorded, int(args[0])))
        elif gate is END:
            start, count = loops.pop()
            skipped = (count - 1) * (recorded - start)
            measured = {bit + skipped * (bit >= start): mark for bit, mark in measured.items()}
            recorded += skipped
        if not gate.has(Trait.ACTS):
            bits = [recorded - (code & INDEX) for code in codes]
            text = shorten(" ".join([head, *(f"m{bit}" for bit in bits)]), _LABEL_LENGTH)
            sources = [measured[bit] for bit in sorted(bits) if bit in measured]
            if gate.name != "SHIFT_COORDS":
                anchor = sources[-1].codes[:1] if sources else []
                yield Mark(instruction, gate, args, text, text, anchor, reads=tuple(m.bit for m in sources))
            continue
        for products in _groups(gate, args, codes):
            group = list(itertools.chain(*products))
            on_sites = [code for code in group if code & KIND != RECORD]
            text = _text(gate, args, group, len(products))
            reads: tuple[str, ...] = ()
            if group[0] & KIND == RECORD:
                bit = recorded - (group[0] & INDEX)
                text = text.replace(format_factor(group[0]), f"m{bit}")
                reads = (measured[bit].bit,) if bit in measured else ()
            mark = Mark(instruction, gate, args, head, shorten(text, _LABEL_LENGTH), on_sites, reads=reads)
            if gate.has(Trait.RECORDS):
                mark = measured[recorded] = mark._replace(bit=f"m{recorded}")
                recorded += 1
            yield mark


def arrange(listing: Listing, max_sites: int, max_columns: int, split_modes: bool) -> Picture:
    """The gates of a line start in one column: the first that is free for all, and after the bits they read.

    A gate blocks every site between its first and its last, or with `split_modes` every Majorana. Those
    of one line that block each other stand side by side.
    """
    marks, read = [], 0
    for mark in _marks(listing):
        read += len(mark.codes) + 1
        if read > _MOST_TARGETS:
            break
        marks.append(mark)
    modes, qubits = listing.totals.modes, listing.totals.qubits
    if modes + qubits <= max_sites:
        sites = [(False, p) for p in range(modes)] + [(True, k) for k in range(qubits)]
    else:
        sites = sorted({site_of(code) for mark in marks for code in mark.codes})[:max_sites]
    lanes = {site: 2 * position for position, site in enumerate(sites)}

    def halves(code: int) -> list[int]:
        first = lanes.get(site_of(code), 2 * len(sites))
        return [first + (code & 1)] if split_modes and code & KIND == MAJORANA else [first, first + 1]

    columns: list[list[Mark]] = []
    ready: dict[str, int] = {}
    free, cut = [0] * (2 * len(sites)), read > _MOST_TARGETS

    def span(mark: Mark) -> slice:
        touched = [half for code in mark.codes for half in halves(code)] or [0, len(free) - 1]
        return slice(min(touched), max(touched) + 1)

    for _, line in itertools.groupby(marks, key=lambda mark: mark.instruction):
        visible = [(mark, blocked) for mark in line if free[blocked := span(mark)]]
        after_gates = [max(free[blocked]) for _, blocked in visible]
        after_bits = [ready.get(bit, 0) for mark, _ in visible for bit in mark.reads]
        start = max(after_gates + after_bits, default=0)
        for mark, blocked in visible:
            column = max(start, *free[blocked])
            ready[mark.bit] = column + 1
            free[blocked] = [column + 1] * len(free[blocked])
            if column >= max_columns:
                cut = True
                continue
            columns += [[] for _ in range(column + 1 - len(columns))]
            columns[column].append(mark)
    parts = [f"{len(sites)} of {modes + qubits:,} sites"] * (len(sites) < modes + qubits) + [
        f"the first {len(columns)} columns"
    ] * cut
    return Picture(sites, columns, f"Cut short: this shows {' and '.join(parts)}." if parts else "")
