"""NoiseModel: the rates of each kind of fault."""

import numbers
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any, Self

from fsim._base.arrays import probability, whole_number
from fsim._stored import Data, Storable

Islands = int | tuple[tuple[int, ...], ...] | None


def _checked_islands(islands: Any) -> Islands:
    if islands is None:
        return None
    if isinstance(islands, numbers.Number):
        return whole_number(islands, "The size of an island", 2)
    checked, owners = [], dict[int, int]()
    for index, island in enumerate(islands):
        if isinstance(island, str) or not isinstance(island, Iterable):
            raise TypeError(
                f"islands is a size such as 4, or lists of Majoranas such as [[0, 1, 2, 3]], not {islands!r}."
            )
        members = sorted(whole_number(each, f"A Majorana of island {index}") for each in island)
        if len(members) < 2:
            raise ValueError(f"Island {index} needs two Majoranas at least, and has {len(members)}.")
        for majorana in members:
            if majorana in owners:
                raise ValueError(f"g{majorana} is in island {owners[majorana]}, and again in island {index}.")
            owners[majorana] = index
        checked.append(tuple(members))
    return tuple(checked)


@dataclass(frozen=True, kw_only=True, repr=False)
class NoiseModel(Storable):
    """The probabilities of the faults that `Circuit.with_noise` and `Code.memory` add. Each is 0 by default.

    Faults strike *sites*: islands of Majoranas, qubits, and the modes that are in no island. To *depolarize*
    sites is to apply one of their strings other than the identity, uniformly. An island has only its even
    strings, so a tetron has those of a qubit. A *layer* ends at a `TICK`, or at a brace of a loop.

    Attributes:
        poisoning: Applies each Majorana, at the start of each layer.
        dephasing: Applies each mode's parity, each pair of Majoranas within an island, and each qubit's Z, at
            the start of each layer.
        idle: Depolarizes each site that a layer leaves alone, at the start of that layer.
        gate1: Depolarizes the site of a gate on one site, after the gate.
        gate2: Depolarizes the sites of a gate on several sites, after the gate.
        reset: Flips a site after `R` or `MR`. An island is flipped once, after the last of its modes that a
            layer resets in a row, and keeps its parity.
        readout: Misreports the bit of any measurement.
        single_readout: Misreports the bit of a measurement on one site.
        correlated: Gives a measurement on several sites a uniform one of their strings, identity included,
            and a wrong bit half the time. This takes spare qubits, after those of the circuit.
        islands: A size, such as 4 for the tetrons g0..g3, g4..g7 and so on, or lists of Majoranas' indices.

    Examples:
        >>> import fsim
        >>> print(fsim.Circuit("M g1*g2").with_noise(fsim.NoiseModel(poisoning=0.01, readout=0.02)))
        ERROR(0.01) g0 g1 g2 g3
        M(0.02) g1*g2
    """

    poisoning: float = 0.0
    dephasing: float = 0.0
    idle: float = 0.0
    gate1: float = 0.0
    gate2: float = 0.0
    reset: float = 0.0
    readout: float = 0.0
    single_readout: float = 0.0
    correlated: float = 0.0
    islands: int | Iterable[Iterable[int]] | None = None

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(NoiseModel)):
            value = getattr(self, name)
            checked = _checked_islands(value) if name == "islands" else probability(value, name)
            object.__setattr__(self, name, checked)

    @classmethod
    def em3(cls, p: float, **others: float | Iterable[Iterable[int]] | None) -> Self:
        """The model EM3, of hardware that measures pairs (arXiv:2108.10457).

        With probability p, a measurement of a pair suffers a uniform element of
        `{I, X, Y, Z}^2 x {flip, no flip}`. Idle sites, and gates on one site, depolarize at p. Resets and
        measurements of one site fail at p/2.

        Args:
            p: The one probability of the model.
            **others: Further fields, such as `islands` or `poisoning`. They override those that p sets.

        Examples:
            >>> import fsim
            >>> fsim.NoiseModel.em3(0.02, islands=4)
            fsim.NoiseModel(idle=0.02, gate1=0.02, reset=0.01, single_readout=0.01, correlated=0.02, islands=4)
        """
        p = probability(p, "p")
        rates = {"idle": p, "gate1": p, "reset": p / 2, "single_readout": p / 2, "correlated": p}
        return cls(**{**rates, **others})  # type: ignore[arg-type]

    def __repr__(self) -> str:
        values = ((field.name, getattr(self, field.name)) for field in fields(self))
        return f"fsim.NoiseModel({', '.join(f'{name}={value!r}' for name, value in values if value)})"

    def _to_data(self) -> Data:
        data = super()._to_data()
        if isinstance(self.islands, tuple):
            data["islands"] = [list(island) for island in self.islands]
        return data

    def _from_data(self, data: Data) -> None:
        vars(self).update(data, islands=_checked_islands(data["islands"]))
