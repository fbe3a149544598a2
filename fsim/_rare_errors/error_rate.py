"""`logical_error_rate`: it checks its arguments, and runs the search for the rate with a progress bar."""

import math
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING

from fsim._base.arrays import real_number, whole_number
from fsim._base.threads import usable_cores
from fsim._campaigns.decoders import VACUOUS
from fsim._campaigns.task import Task, settings_of_task
from fsim._circuits.circuit import Circuit
from fsim._kernels.random import key_of
from fsim._rare_errors.crew import Crew
from fsim._rare_errors.decoding import decoding_job
from fsim._rare_errors.experiment import Experiment
from fsim._rare_errors.interval import Estimate, estimate
from fsim._rare_errors.pilot import quicker_form
from fsim._rare_errors.result import LogicalErrorRate, describe
from fsim._rare_errors.search import Search
from fsim._sampling.postselection import Mask

if TYPE_CHECKING:
    import sinter
    import stim

_REDRAW_SECONDS = 0.2


@contextmanager
def _progress(
    is_shown: bool, so_far: Callable[[], Estimate], relative_error: float, timeout: float
) -> Iterator[Callable[[], None]]:
    """A function that redraws the bar. That fills up as the run nears the wanted width, or the end of its time."""
    if not is_shown:
        yield lambda: None
        return
    from tqdm import tqdm

    started, drawn = time.monotonic(), -math.inf
    with tqdm(total=1, bar_format="{percentage:3.0f}%|{bar}| {elapsed}{postfix}", leave=False) as bar:

        def redraw() -> None:
            nonlocal drawn
            if time.monotonic() - drawn >= _REDRAW_SECONDS:
                drawn, now = time.monotonic(), so_far()
                bar.n = min(max(now.progress(relative_error), (drawn - started) / timeout), 1)
                bar.set_postfix_str(f"rate {describe(now.rate, now.low, now.high)}")

        yield redraw


def _task_of(
    circuit: Task | Circuit | str, mask: Mask, model: "stim.DetectorErrorModel | str | None"
) -> Task:
    if not isinstance(circuit, Task):
        return Task(circuit, postselection_mask=mask, detector_error_model=model)
    if mask is not None or model is not None:
        raise ValueError(
            "A Task brings its own postselection_mask and detector_error_model: give them to it."
        )
    return circuit


def logical_error_rate(
    circuit: Circuit | str | Task,
    decoder: str = "auto",
    postselection_mask: Mask = None,
    relative_error: float = 0.1,
    timeout: float | None = 60,
    seed: int | None = None,
    *,
    detector_error_model: "stim.DetectorErrorModel | str | None" = None,
    num_workers: int | None = None,
    custom_decoders: Mapping[str, "sinter.Decoder"] | None = None,
    print_progress: bool | None = None,
) -> LogicalErrorRate:
    r"""The logical error rate of a circuit, with a 95% interval, even where errors are too rare for plain sampling.

    The rate is the sum over w of P(w) f(w), where P(w) is the chance of exactly w faults, and f(w) is the share of
    such shots that fail. P(w) is known. f(w) is worked out exactly where the cases are few, and sampled where they
    are many. Nothing is extrapolated: a w that has shown no error adds to `high` all that it could hide. Where
    faults are too many to gain by, or cannot be counted, the shots are plain ones.

    Ctrl-C ends the run as the timeout does, with the result so far. The `decode` extra is needed only if something
    is decoded, which is not so if every detector is masked.

    Args:
        circuit: A circuit with observables, or its text, or a `Task`.
        decoder: A name, as for `collect`. With "vacuous", any flip of an observable is an error.
        postselection_mask: True for every detector, or one bool a detector. A shot in which a masked detector
            fires is discarded.
        relative_error: Stop once half the interval's length is at most this share of the rate.
        timeout: Stop after so many seconds, or never if it is None. Compiling the circuit and its decoder counts
            towards them, but is not cut short.
        seed: A run that converges gives the same result for the same seed, with any number of workers.
        detector_error_model: A `stim.DetectorErrorModel` or its text, which the decoder gets in place of the
            circuit's own. The circuit then need not be Clifford. The usual model for such a circuit is that of
            its `nearest_clifford()`.
        num_workers: How many cores to use. The default is all.
        custom_decoders: Your own `sinter.Decoder`s, by name. One that is seen to give two answers to one
            syndrome gets a warning, and then nothing is enumerated.
        print_progress: Whether to show a progress bar. By default it shows on a terminal.

    Examples:
        Three modes must all be flipped for the flip to pass both checks.

        >>> import fsim
        >>> circuit = fsim.Circuit('''
        ...     ERROR(1e-6) g0 g2 g4
        ...     M 0 1 2
        ...     DETECTOR rec[-1] rec[-2]
        ...     DETECTOR rec[-2] rec[-3]
        ...     OBSERVABLE_INCLUDE(0) rec[-1]
        ... ''')
        >>> result = fsim.logical_error_rate(circuit, postselection_mask=True)
        >>> f"{result.rate:.3g}", result.converged
        ('1e-18', True)
    """
    timeout = math.inf if timeout is None or timeout == math.inf else real_number(timeout, "timeout")
    deadline = time.time() + timeout
    if timeout < 0:
        raise ValueError(f"timeout is a number of seconds from 0 on, or None, not {timeout!r}.")
    if not real_number(relative_error, "relative_error") > 0:
        raise ValueError(f"relative_error must be above 0, such as 0.1 for 10%, not {relative_error!r}.")
    if not isinstance(decoder, str):
        raise TypeError(
            f"decoder is one name, not {type(decoder).__name__}. Name your own decoder in custom_decoders."
        )
    if not isinstance(custom_decoders, Mapping | None):
        raise TypeError(
            f"custom_decoders is a dict from names to decoders, not {type(custom_decoders).__name__}."
        )
    workers = usable_cores() if num_workers is None else whole_number(num_workers, "num_workers", 1)
    task = _task_of(circuit, postselection_mask, detector_error_model)
    key, custom = key_of(seed), custom_decoders or {}
    if not task.circuit.num_observables:
        raise ValueError("The circuit has no observable, so no shot can be a logical error.")
    settings = settings_of_task(task)
    masked = settings.masked(task.circuit.num_detectors)
    may_discard = bool(masked.any()) or decoder in custom  # A decoder of the user's may discard shots.
    is_shown = sys.stderr is not None and sys.stderr.isatty() if print_progress is None else print_progress

    search, converged, interrupted = None, False, False
    try:
        job = decoding_job(task.circuit, settings, decoder, custom)
        decoder = VACUOUS if job is None else job.decoder_name
        if time.time() < deadline:
            experiment = quicker_form(Experiment(task.circuit, masked, job, key), relative_error, deadline)
            search = Search(experiment, may_discard, decoder in custom, relative_error)
            with (
                _progress(is_shown, search.estimate, relative_error, timeout) as redraw,
                Crew(experiment, workers, deadline, redraw) as crew,
            ):
                converged = search.run(crew)
    except KeyboardInterrupt:
        interrupted = True
    if search is None:
        return LogicalErrorRate(*estimate([], 1.0, may_discard), False, (), decoder, interrupted)
    return LogicalErrorRate(*search.estimate(), converged, tuple(search.strata), decoder, interrupted)
