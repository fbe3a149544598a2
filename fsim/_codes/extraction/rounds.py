"""From the options of `Code.memory` to its noisy round, and the warning for flags that cannot keep distance 3."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np

from fsim._algebra.majorana_string import MajoranaString
from fsim._base.notices import warn_caller
from fsim._circuits.circuit import Circuit
from fsim._codes.extraction.effects import DataSite
from fsim._codes.extraction.given_order import GivenOrder
from fsim._codes.extraction.planning import Problem, plan
from fsim._codes.extraction.writing import Writer
from fsim._codes.memory import Round, noisy_lines
from fsim._language.holding import as_listing
from fsim._language.targets import INDEX
from fsim._qec.noise_model import NoiseModel
from fsim._qec.sites import Sites


def require_options(ancillas: object, order: object, flags: object) -> None:
    if ancillas is not None and not (isinstance(ancillas, str) and ancillas in ("qubit", "majorana")):
        raise ValueError(f'ancillas is "qubit", "majorana" or None, not {ancillas!r}.')
    if not isinstance(flags, bool | np.bool_):
        raise TypeError(f"flags is True or False, not {flags!r}.")
    if ancillas is None and (flags or order is not None):
        raise ValueError(
            f'{"Flags need" if flags else "An order needs"} ancillas, "qubit" or "majorana". Without them, each '
            "check is measured in one step."
        )


def _data_sites(noise: NoiseModel, majoranas: int) -> list[DataSite]:
    sites = Sites(as_listing(""), noise, majoranas, ()).all
    return [DataSite(tuple(factor & INDEX for factor in site.factors), site.is_island) for site in sites]


def round_with_ancillas(
    checks: Sequence[MajoranaString],
    logicals: Sequence[Sequence[int]],
    majoranas: int,
    noise: NoiseModel,
    kind: str,
    order: GivenOrder | None,
    flags: bool,
) -> Round:
    """The ancillas' modes follow the code's Majoranas and islands, and are on no island themselves."""
    sites = _data_sites(noise, majoranas)
    schedule, moved, is_at_risk = plan(
        Problem(
            tuple(check.majoranas for check in checks),
            tuple(map(tuple, logicals)),
            tuple(sites),
            strikes_sites=bool(noise.idle or noise.gate2 or noise.dephasing),
            strikes_singles=bool(noise.idle or noise.gate2 or noise.poisoning),
            gates_fail=bool(noise.gate2),
            order=order,
            flags=flags,
            has_own_flag=flags and kind == "majorana",
        )
    )
    noisy = {majorana for site in sites for majorana in site.majoranas}
    first_mode = max(noisy) // 2 + 1
    writer = Writer(kind == "qubit", first_mode, moved)
    for index, (check, steps) in enumerate(zip(checks, schedule, strict=True)):
        if steps:
            writer.add_check(index, check, steps, flags)
    noise = dataclasses.replace(noise, islands=[site.majoranas for site in sites if site.is_island])
    absent = set(range(2 * first_mode)) - noisy | set(writer.unused)
    lines = noisy_lines("\n".join(writer.lines()), noise, 2 * writer.next_mode, logicals, absent)
    return Round(lines, writer.flags, writer.homes, 2 * writer.next_mode, is_at_risk)


def warn_if_below_three(circuit: Circuit) -> None:
    """Two faults make a logical error just if they flip the same detectors and different observables."""
    try:
        model = str(circuit.detector_error_model(approximate_disjoint_errors=True).flattened())
    except ValueError:  # Rates past full mixing have no error model, and leave no distance to speak of.
        return
    errors, flips_of = re.findall(r"(?m)^error\(.*\)((?: D\d+)*)(.*)", model), {"": ""}
    clashes = [detectors for detectors, flips in errors if flips_of.setdefault(detectors, flips) != flips]
    if clashes:
        warn_caller(
            f"The circuit has distance {1 if '' in clashes else 2}, which is below 3 despite the flags. One fault "
            "can strike several Majoranas of an island, and such faults make a logical error of this code before "
            "any can spread. The circuit's shortest_error() shows them."
        )
