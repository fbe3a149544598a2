"""What `logical_error_rate` returns."""

import decimal
import math
from dataclasses import dataclass

from fsim._stored import Data, Storable


@dataclass(frozen=True)
class FaultCounts(Storable):
    r"""The shots with one number of faults, as a row of `LogicalErrorRate.by_faults`.

    Attributes:
        faults: The number. It is None for plain shots, whose faults were not counted.
        probability: That a shot has so many faults.
        shots: How many such shots were drawn. In an exact row, how many sets of so many faults there are.
        discards: Those that were discarded.
        kept: The others.
        errors: The kept shots that were logical errors.
        exact: Whether every set of faults was worked out. Each then counts by its probability, so the last three
            counts need not be whole, and their shares of `shots` are the true ones.

    Examples:
        >>> import fsim
        >>> fsim.logical_error_rate("ERROR(0.25) g0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]").by_faults[1]
        FaultCounts(faults=1, probability=0.25, shots=1, discards=0.0, kept=1.0, errors=1.0, exact=True)
    """

    faults: int | None
    probability: float
    shots: int = 0
    discards: float = 0
    kept: float = 0
    errors: float = 0
    exact: bool = False


def _rounded(value: float, rounding: str) -> str:
    return f"{float(decimal.Context(3, rounding).create_decimal(repr(value))):.3g}"


def describe(rate: float, low: float, high: float) -> str:
    """The ends are rounded outwards, so that the printed interval holds the true one."""
    ends = f"{_rounded(low, decimal.ROUND_FLOOR)} to {_rounded(high, decimal.ROUND_CEILING)}"
    return f"{'unknown' if math.isnan(rate) else format(rate, '.3g')} (95%: {ends})"


@dataclass(frozen=True, repr=False)
class LogicalErrorRate(Storable):
    r"""The rate that `logical_error_rate` finds, and its interval. Printing it gives a table of `by_faults` too.

    Attributes:
        rate: The share of logical errors among the shots that are kept. It is nan if no shot was kept.
        low: The lower end of an interval that holds the true rate in at least 95% of runs.
        high: Its upper end.
        kept: The share of shots that are kept.
        converged: Whether half the interval's length came within `relative_error` of the rate. If not, the interval
            still holds, but `rate` and `kept` count only what has been seen, and may be far too low.
        by_faults: A `FaultCounts` for each number of faults from 0 on, as far as was needed. Where faults were not
            counted it has one row, of plain shots.
        decoder: The name of the decoder, which is "vacuous" if nothing was decoded.
        interrupted: Whether Ctrl-C ended the run. A loop over many circuits may want to stop then.

    Examples:
        >>> import fsim
        >>> fsim.logical_error_rate("ERROR(1.234e-9) g0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
        <fsim.LogicalErrorRate 1.23e-09 (95%: 1.23e-09 to 1.24e-09), kept 1, converged>
    """

    rate: float
    low: float
    high: float
    kept: float
    converged: bool
    by_faults: tuple[FaultCounts, ...]
    decoder: str
    interrupted: bool

    def _to_data(self) -> Data:
        return super()._to_data() | {"by_faults": list(self.by_faults)}

    def _from_data(self, data: Data) -> None:
        vars(self).update(data, by_faults=tuple(data["by_faults"]))

    def _summary(self) -> str:
        verdict = "converged" if self.converged else "interrupted" if self.interrupted else "not converged"
        return f"{describe(self.rate, self.low, self.high)}, kept {self.kept:.4g}, {verdict}"

    def __repr__(self) -> str:
        return f"<fsim.LogicalErrorRate {self._summary()}>"

    def __str__(self) -> str:
        rows = [("faults", "probability", "shots", "discards", "errors", "")]
        for each in self.by_faults:
            counts = (each.shots, each.discards, each.errors)
            cells = [
                f"{count:,.0f}" if count == int(count) or count >= 1e4 else f"{count:,.4g}"
                for count in counts
            ]
            faults = "any" if each.faults is None else str(each.faults)
            rows.append(
                (faults, f"{each.probability:.3e}", cells[0], cells[1], cells[2], "exact" * each.exact)
            )
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = ["  ".join(map(str.rjust, row, widths)).rstrip() for row in rows]
        return "\n".join([f"logical error rate {self._summary()}", *table])
