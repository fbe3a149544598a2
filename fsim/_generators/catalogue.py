"""The generated circuits, by name."""

import difflib
import inspect
from collections.abc import Callable

from fsim._circuits.circuit import Circuit
from fsim._generators.codes import kitaev_chain, majorana_color_code, majorana_surface_code
from fsim._generators.floquet import tetron_honeycomb
from fsim._generators.monitored import loop_model, monitored
from fsim._qec.noise_model import NoiseModel

GENERATORS: dict[str, Callable[..., Circuit]] = {
    generator.__name__: generator
    for generator in (
        kitaev_chain,
        majorana_color_code,
        majorana_surface_code,
        tetron_honeycomb,
        loop_model,
        monitored,
    )
}
_PARAMETERS = {name: tuple(inspect.signature(generator).parameters) for name, generator in GENERATORS.items()}


def generated(name: str, **parameters: float | str | NoiseModel | None) -> Circuit:
    """A circuit of a named family.

    Four families are memory experiments, with detectors and observables:

    - `kitaev_chain(distance, rounds, noise, readout_noise=None)` is a repetition code under dephasing.
    - `majorana_color_code(distance, rounds, noise, readout_noise=None, ancillas=False)` is the triangular
      colour code under poisoning. With `ancillas`, its checks are read through noisy gates on qubits.
    - `majorana_surface_code(distance, rounds, noise, readout_noise=None, size=None)` is the honeycomb on a
      torus under poisoning. In place of a distance, `size` gives the hexagons along a side.
    - `tetron_honeycomb(distance, rounds, noise, poisoning=0)` is the honeycomb Floquet code on tetrons, under
      the model EM3. Its `noise` may also be a `NoiseModel`, which then takes the place of EM3.

    Two are random circuits with measurements:

    - `loop_model(modes, layers, measure_rate=0.5, braid_rate=0.25, boundary="open", seed=None)` measures,
      braids or leaves alone each pair of neighbouring Majoranas.
    - `monitored(modes, layers, measure_rate=0.1, boundary="open", seed=None)` has interacting gates on windows
      of three modes, and measures occupations.

    Args:
        name: The family.
        **parameters: Its parameters, by keyword. `noise` is a probability, and `readout_noise` is by default
            the same. `boundary` is "open" or "periodic".

    Examples:
        >>> import fsim
        >>> print(fsim.generated("loop_model", modes=2, layers=2, measure_rate=1, braid_rate=0))
        M g1*g2
        TICK
        M g0*g1 g2*g3
        TICK
    """
    if name not in GENERATORS:
        near = difflib.get_close_matches(str(name), GENERATORS, 1)
        advice = f"Did you mean {near[0]}?" if near else f"There are {', '.join(GENERATORS)}."
        raise ValueError(f"There is no generator {name!r}. {advice}")
    known = _PARAMETERS[name]
    for parameter in parameters.keys() - known:
        raise ValueError(f"{name} takes no {parameter}. Its parameters are {', '.join(known)}.")
    return GENERATORS[name](**parameters)
