"""The Clifford that a list of strings defines: as the stabilizers of a code, or as the images of the Majoranas."""

from collections.abc import Iterable, Mapping, Sequence, Set

import numpy as np

from fsim._algebra.majorana_string import MajoranaString, extent_of, paulis_of, power_of
from fsim._base.arrays import aligned_zeros
from fsim._base.memory import require_memory
from fsim._binary_cliffords.encoder_kernel import CURRENT, SETS, SLAB_STRINGS, Steering, Verdict, steer_all
from fsim._binary_cliffords.images import Clifford, packed, require_clifford_memory
from fsim._engines.packed_strings import products
from fsim._kernels import gf2
from fsim._kernels.simd import SLAB
from fsim._kernels.transpose import transposed
from fsim._language.listing import mode_count
from fsim._language.printer import shorten
from fsim._program.layout import FIRST_MAJORANA_ROW, SPARE, Layout
from fsim._program.program import Program
from fsim._program.rows import program_of

_MOST_NAMED = 12


def _named(strings: Sequence[MajoranaString], indices: Sequence[int], noun: str = "Stabilizer") -> str:
    names = [f"{index} ({shorten(str(strings[index]), 50)})" for index in indices[:_MOST_NAMED]]
    if len(indices) > _MOST_NAMED:
        names.append(f"{len(indices) - _MOST_NAMED} more")
    return f"{noun}s {', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else f"{noun} {names[0]}"


def _hermitian_strings(
    given: Iterable[MajoranaString | str], noun: str, example: str
) -> list[MajoranaString]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise TypeError(f"{noun}s come as a list of strings, such as {example}.")
    strings = [each if isinstance(each, MajoranaString) else MajoranaString(each) for each in given]
    for index, string in enumerate(strings):
        if power_of(string) & 1:
            raise ValueError(f"{_named(strings, [index], noun)} is not Hermitian: its sign must be 1 or -1.")
    return strings


def read_stabilizers(
    stabilizers: Iterable[MajoranaString | str], num_modes: int | None, num_qubits: int | None
) -> tuple[list[MajoranaString], Layout]:
    """Hermitian strings, and the sites that hold them."""
    strings = _hermitian_strings(stabilizers, "Stabilizer", '["g0*g3", "g1*g2"]')
    modes, qubits = map(max, zip((0, 0), *map(extent_of, strings), strict=True))
    return strings, Layout(mode_count(num_modes, modes), mode_count(num_qubits, qubits, "num_qubits"))


def _refusal(strings: list[MajoranaString], culprit: int, verdict: int, work: Steering) -> ValueError:
    if verdict == Verdict.ANTICOMMUTES:
        other = next(index for index, string in enumerate(strings) if not string.commutes(strings[culprit]))
        return ValueError(f"{_named(strings, [other, culprit])} anticommute, so no state has both.")
    sites = gf2.unpack(work.sets[CURRENT], len(work.powers))[FIRST_MAJORANA_ROW + 1 :: 2]
    members = [*work.kept[sites].tolist(), culprit]
    cause = "contradict each other: their product is -1" if len(members) > 1 else "is -1, which no state has"
    return ValueError(f"{_named(strings, members)} {cause}.")


def decoder_of(strings: list[MajoranaString], program: Program, layout: Layout) -> Clifford:
    """A Clifford that takes the k-th independent stabilizer to the parity of site k. `program` holds the strings.

    Raises a ValueError that names the strings if some anticommute or contradict each other.
    """
    rows, slabs = layout.rows, -(-(layout.rows + len(strings)) // SLAB_STRINGS)
    require_clifford_memory(layout, 4)
    require_memory(8 * SLAB * slabs * rows, "Checking these stabilizers")
    flat = aligned_zeros(slabs * (rows + 2) * SLAB)
    work = Steering(
        holders=flat.reshape(slabs, rows + 2, SLAB),
        sets=gf2.blank(SETS, rows),
        listed=np.empty(2 * rows, np.int64),
        kept=np.empty(rows // 2 - 1, np.int64),
        powers=np.empty(rows, np.uint8),
    )
    verdict, culprit = gf2.interruptibly(steer_all, len(strings) * flat.size / 4, program, work, flat)
    if verdict:
        raise _refusal(strings, culprit, verdict, work)
    parts = [
        transposed(work.holders[first // SLAB_STRINGS, :rows], min(SLAB_STRINGS, rows - first))
        for first in range(0, rows, SLAB_STRINGS)
    ]
    return Clifford(layout, parts[0] if len(parts) == 1 else np.concatenate(parts), work.powers)


def _read_images(images: Iterable[MajoranaString | str]) -> tuple[list[MajoranaString], Layout]:
    if isinstance(images, Mapping | Set):
        raise TypeError("Images come as a list, in the order of their Majoranas.")
    strings = _hermitian_strings(images, "Image", '["-g1", "g0"]')
    if len(strings) % 2:
        raise ValueError(
            f"Each mode has two Majoranas, so the number of images must be even, not {len(strings)}."
        )
    for index, string in enumerate(strings):
        if paulis_of(string) or 2 * extent_of(string)[0] > len(strings):
            raise ValueError(
                f"{_named(strings, [index], 'Image')} has a factor beyond g0 to g{len(strings) - 1}, "
                "which are the Majoranas whose images are given."
            )
    return strings, Layout(len(strings) // 2)


def with_images(images: Iterable[MajoranaString | str]) -> Clifford:
    """The Clifford that takes each Majorana to one of these strings, which are checked to anticommute."""
    strings, layout = _read_images(images)
    require_clifford_memory(layout, 5)
    count, rows = len(strings), layout.rows
    bits, powers = packed(program_of(strings, layout), layout)
    # Two even products anticommute if they share an odd number of rows. Their sums are a product without signs.
    shared, _ = products(bits, powers, transposed(bits, rows), np.zeros(rows, np.uint8), 0)
    for index in range(count):
        if not (earlier := gf2.unpack(shared[index], index)).all():
            pair = _named(strings, [int(np.argmin(earlier)), index], "Image")
            raise ValueError(f"{pair} commute, and the images of two Majoranas must anticommute.")
    del shared
    # With s the spare Majorana, the image of s g is i times a given string. The product of s and all the other
    # Majoranas commutes with every string, so it stays as it is. Times the image of each s g, it is that of s.
    central, each = np.delete(np.arange(rows), SPARE + 1), np.arange(count + 1)
    bits = np.concatenate([gf2.with_bits(1, rows, 0 * central, central), bits])
    powers = np.append(np.uint8(0), powers + 1)
    bits[:1], powers[:1] = products(gf2.with_bits(1, rows, 0 * each, each), powers[:1], bits, powers, rows)
    choices = gf2.with_bits(rows, rows, central, each)
    choices[central, 0] |= 1
    bits, powers = products(choices, np.zeros(rows, np.uint8), bits, powers, rows)
    bits[SPARE + 1, 0] = 1 << SPARE + 1
    return Clifford(layout, bits, powers)
