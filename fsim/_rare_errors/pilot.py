"""Tell from a few plain shots whether errors are so common that counting faults would only add work.

Each stratum needs shots of its own and a bound of its own. With several faults in a shot and an error in every hundred
shots or so, that costs more than it saves. The pilot's shots are thrown away, so the choice cannot bias the rate.
"""

import math

import numpy as np

from fsim._rare_errors.experiment import Counted, Draw, Experiment, Stop
from fsim._rare_errors.faults import FEW_CHANNELS

_BATCHES, _COMMON_ERRORS = (128, 384, 1536), 8
_FIRST_BLOCK = 1 << 40  # The run itself never reaches these random streams.
_FINEST_ERROR = 0.05  # A narrower interval takes so many shots that enumeration may repay its cost.
_MOST_NANOSECONDS = 5000  # Beside slower shots, the added work is of no account.


def _is_doubtful(experiment: Experiment, relative_error: float) -> bool:
    """Without a decoder, or with few channels, most strata are soon enumerated."""
    numbers = experiment.numbers
    return (
        numbers is not None
        and experiment.job is not None
        and len(numbers.odds) > FEW_CHANNELS
        and numbers.probabilities[0] < math.exp(-1)
        and relative_error >= _FINEST_ERROR
        and experiment.shot_nanoseconds < _MOST_NANOSECONDS
    )


def quicker_form(experiment: Experiment, relative_error: float, deadline: float) -> Experiment:
    """The experiment, or the same with plain shots."""
    if not _is_doubtful(experiment, relative_error):
        return experiment
    plain, stop, errors = experiment.plain(), Stop(np.zeros(1, np.uint8), deadline), 0
    for index, shots in enumerate(_BATCHES, 1):
        counted = plain.run(Draw(None, index * _FIRST_BLOCK, shots), stop)
        assert isinstance(counted, Counted)
        errors += counted.errors
        if errors >= _COMMON_ERRORS:
            return plain
    return experiment
