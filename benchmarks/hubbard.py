"""The Hubbard models of the propagation rows. propaq's interpreter reads this too, so it imports nothing of fsim."""

from typing import NamedTuple


class Quench(NamedTuple):
    """One mode's occupation after Trotter steps from a Néel state, on an open lattice with a hopping of 1.

    Mode 2i is site i with spin up. In a step each spin hops, and then the two spins of each site repel.
    """

    width: int
    height: int
    interaction: float
    time_step: float
    steps: int
    observed: int
    atol: float
    max_modes: int | None = None

    @property
    def sites(self) -> int:
        return self.width * self.height

    @property
    def bonds(self) -> list[tuple[int, int]]:
        """Pairs of modes. Each spin takes the even and the odd bonds along the rows, and then along the columns."""
        width, sites = self.width, range(self.sites)
        pairs = [(i, i + 1) for odd in (0, 1) for i in sites if i % width % 2 == odd and (i + 1) % width]
        pairs += [(i, i + width) for odd in (0, 1) for i in sites[:-width] if i // width % 2 == odd]
        return [(2 * i + spin, 2 * j + spin) for spin in (0, 1) for i, j in pairs]

    @property
    def filled(self) -> list[int]:
        return [2 * i + sum(divmod(i, self.width)) % 2 for i in range(self.sites)]


CHAIN = Quench(60, 1, interaction=1.5, time_step=0.07, steps=12, observed=58, atol=1e-8, max_modes=10)
LATTICE = Quench(4, 4, interaction=4, time_step=0.1, steps=5, observed=10, atol=1e-6)
