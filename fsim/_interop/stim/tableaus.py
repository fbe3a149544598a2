"""The stim.Tableau of a Majorana Clifford."""

import numpy as np
import stim

from fsim._base.memory import require_memory
from fsim._binary_cliffords.images import Clifford
from fsim._engines.stabilizer_kernel import split_row_parts
from fsim._kernels import gf2


def tableau_of(clifford: Clifford) -> stim.Tableau:
    """The Jordan-Wigner image. The stabilizer engine's table holds it, with the hidden mode as its first column."""
    sites = sum(clifford.layout)
    require_memory(7 * sites**2, f"A stim.Tableau of {sites:,} qubits")
    images, phases = clifford.undone_to_vacuum().site_images(clifford.layout)
    arrays = {}
    for name, first in (("x", 0), ("z", len(images) // 2)):
        x, z = split_row_parts(images[first : first + sites])
        # X Z is -i Y. On the hidden mode it is the factor that stands with an odd string, -i included.
        ys = np.bitwise_count((x & z).view(np.uint64)).sum(axis=1, dtype=np.int64) - 2 * (x[:, 0] & 1)
        arrays[f"{name}_signs"] = (phases[first : first + sites] - ys) % 4 == 2
        for letter, part in (("x", x), ("z", z)):
            arrays[f"{name}2{letter}"] = np.packbits(
                gf2.unpack(part, sites + 1)[:, 1:], axis=1, bitorder="little"
            )
    return stim.Tableau.from_numpy(**arrays)
