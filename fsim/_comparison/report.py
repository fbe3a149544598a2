"""The result of `compare`, as a table, JSON, CSV or a plot."""

import csv
import io
import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fsim._base.extras import require_extra
from fsim._language.files import FilePath, replacing
from fsim._stored import Storable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Row = dict[str, Any]

_KEYS = (
    *("simulator", "version", "encoding", "status", "qubits", "two_qubit_gates", "depth", "form", "shots"),
    *("setup_seconds", "seconds_per_shot", "seconds", "ratio", "agrees", "compared", "note", "sampled"),
)
_HEADINGS = (
    "simulator",
    "encoding",
    "qubits",
    "2q gates",
    "depth",
    "set-up",
    "a shot",
    "ratio",
    "agrees",
    "form",
)
_NUMBER_COLUMNS = range(2, 8)


def new_row(simulator: str, encoding: str | None) -> Row:
    return dict.fromkeys(_KEYS) | {"simulator": simulator, "encoding": encoding, "compared": "", "note": ""}


def _three_digits(value: float) -> str:
    return f"{value:,.0f}" if value >= 99.95 else f"{value:.3g}"


def _duration(seconds: float) -> str:
    units = (("s", 1.0), ("ms", 1e-3), ("us", 1e-6))
    unit, size = next(((unit, size) for unit, size in units if seconds >= size), ("ns", 1e-9))
    return f"{_three_digits(seconds / size)} {unit}"


def _ratio(row: Row) -> str:
    return "~" * (row["status"] == "partial") + _three_digits(row["ratio"])


def _cells(row: Row) -> list[str]:
    names = [f"{row['simulator']} {row['version'] or ''}".strip(), row["encoding"] or "-"]
    sizes = ["-" if row[key] is None else f"{row[key]:,}" for key in ("qubits", "two_qubit_gates", "depth")]
    if row["ratio"] is None:
        return [*names, *sizes, "-", "-", "-", "-", row["status"]]
    times = [_duration(row["setup_seconds"]), _duration(row["seconds_per_shot"]), _ratio(row)]
    return [*names, *sizes, *times, {True: "yes", False: "NO", None: "-"}[row["agrees"]], row["form"]]


def _saved(text: str, path: FilePath | None) -> str:
    if path is not None:
        with replacing(path) as stream:
            stream.write(text.encode())
    return text


@dataclass(frozen=True, repr=False)
class ComparisonReport(Storable):
    """The times and verdicts that `compare` found. Print it for the table. As a bool it is `ok`.

    Attributes:
        rows: A dictionary for fsim, and then one for each simulator and encoding. All have the same keys, so
            `pandas.DataFrame(report.rows)` is the table.
        shots: The number of shots that the times are for.
        sampled: What fsim was timed on, which is "records" or "detectors". Each row says so of itself.

    Examples:
        >>> import fsim
        >>> report = fsim.compare("M g1*g2", shots=100, simulators="fsim", seed=1, quiet=True)
        >>> report.sampled, report.rows[0]["simulator"], report.rows[0]["ratio"]
        ('records', 'fsim', 1.0)
    """

    rows: list[Row]
    shots: int
    sampled: str

    @property
    def ok(self) -> bool:
        """Whether no simulator disagrees with fsim. One that did not run does not count against it."""
        return all(row["agrees"] is not False for row in self.rows)

    def __bool__(self) -> bool:
        return self.ok

    def _verdict(self) -> str:
        compared = [row["agrees"] for row in self.rows if row["agrees"] is not None]
        if not compared:
            return "No results could be compared."
        if self.ok:
            return f"fsim agrees with every row that was compared ({len(compared)})."
        return (
            f"fsim DISAGREES with {compared.count(False)} of the rows that were compared ({len(compared)})."
        )

    def _timed_work(self) -> str:
        """Some simulators give no detection events, and are timed on records. A stored row may not say which."""
        on_records = [row["simulator"] for row in self.rows if row.get("sampled") not in (None, self.sampled)]
        others = f" (of records for {', '.join(dict.fromkeys(on_records))})" * bool(on_records)
        return f"the set-up and {self.shots:,} shots of {self.sampled}{others}"

    def _notes(self) -> list[str]:
        """A note that all of a simulator's rows share stands once."""
        lines = []
        for row in self.rows:
            is_shared = all(
                each["note"] == row["note"] for each in self.rows if each["simulator"] == row["simulator"]
            )
            where = row["simulator"] if is_shared else f"{row['simulator']}, {row['encoding']}"
            lines += [f"{where}: {row['note']}"] * bool(row["note"])
        return list(dict.fromkeys(lines))

    def __str__(self) -> str:
        table = [list(_HEADINGS), *map(_cells, self.rows)]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = [
            "  ".join(
                cell.rjust(width) if column in _NUMBER_COLUMNS else cell.ljust(width)
                for column, (cell, width) in enumerate(zip(cells, widths, strict=True))
            ).rstrip()
            for cells in table
        ]
        legend = f"The ratio is the time for {self._timed_work()}, over fsim's."
        return "\n".join([*lines, "", *self._notes(), legend, self._verdict()])

    def __repr__(self) -> str:
        return f"<fsim.ComparisonReport of {len(self.rows)} rows. {self._verdict()}>"

    def to_json(self, path: FilePath | None = None) -> str:
        """The report as JSON text, with the keys "ok", "shots", "sampled" and "rows".

        Args:
            path: A file in which to save the text as well.

        Examples:
            >>> import fsim, json
            >>> report = fsim.compare("M g1*g2", shots=100, simulators="fsim", seed=1, quiet=True)
            >>> json.loads(report.to_json())["shots"]
            100
        """
        data = {"ok": self.ok, "shots": self.shots, "sampled": self.sampled, "rows": self.rows}
        return _saved(json.dumps(data, indent=1) + "\n", path)

    def to_csv(self, path: FilePath | None = None) -> str:
        """The rows as CSV text, under a header. None is an empty field.

        Args:
            path: A file in which to save the text as well.

        Examples:
            >>> import fsim
            >>> report = fsim.compare("M g1*g2", shots=100, simulators="fsim", seed=1, quiet=True)
            >>> report.to_csv().split(",")[:4]
            ['simulator', 'version', 'encoding', 'status']
        """
        text = io.StringIO()
        writer = csv.DictWriter(text, _KEYS, lineterminator="\n")
        writer.writeheader()
        writer.writerows(self.rows)
        return _saved(text.getvalue(), path)

    def plot(self, path: FilePath | None = None) -> "Figure":
        """A chart with a bar for each row's time, on a logarithmic scale. It needs the `compare` extra.

        Args:
            path: A file in which to save the chart as well. Its suffix, such as `.png` or `.svg`, is the format.

        Returns:
            A `matplotlib.figure.Figure`.

        Examples:
            >>> import fsim
            >>> report = fsim.compare("M g1*g2", shots=100, simulators="fsim", seed=1, quiet=True)
            >>> report.plot().axes[0].get_xlabel()
            'seconds for the set-up and 100 shots of records, on one thread'
        """
        rows = self.rows[::-1]
        figure = require_extra("matplotlib.figure", "compare").Figure(
            (8, 0.28 * len(rows) + 1), layout="constrained"
        )
        axes = figure.subplots()
        simulators = list(dict.fromkeys(row["simulator"] for row in self.rows))
        times = [row["seconds"] for row in rows if row["seconds"] is not None]
        left = min(times) / 3
        for position, row in enumerate(rows):
            text, end = row["status"], left
            if row["seconds"] is not None:
                text, end = f"{_ratio(row)}×" + ", DISAGREES" * (row["agrees"] is False), row["seconds"]
                color, hatch = f"C{simulators.index(row['simulator'])}", "//" * (row["status"] == "partial")
                axes.barh(position, end - left, left=left, color=color, hatch=hatch)
            axes.text(1.1 * end, position, text, va="center", fontsize=9)
        labels = [", ".join(filter(None, (row["simulator"], row["encoding"]))) for row in rows]
        axes.set_yticks(range(len(rows)), labels)
        axes.set(xscale="log", xlim=(left, 10 * max(times)), ylim=(-0.6, len(rows) - 0.4))
        axes.set_xlabel(f"seconds for {self._timed_work()}, on one thread", wrap=True)
        axes.spines[["top", "right"]].set_visible(False)
        if path is not None:
            with replacing(path) as stream:
                figure.savefig(stream, format=Path(path).suffix[1:] or "png", dpi=110)
        return figure
