"""The gate reference, written from the gate table."""

from collections.abc import Iterable

from fsim._language.angles import format_angle
from fsim._language.gates import END, GATES, Args, Gate


def reference_table(gates: Iterable[Gate] = GATES) -> str:
    """A Markdown table of the gates, aligned so that it also reads well in a terminal."""
    rows = [("instruction", "meaning", "default t", "Clifford at")]
    for gate in gates:
        if gate is not END:
            default = format_angle(gate.default) if gate.args is Args.ANGLE else ""
            rows.append((f"`{gate.usage}`", gate.meaning, default, gate.clifford))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [map(str.ljust, row, widths) for row in rows]
    lines.insert(1, map("-".__mul__, widths))
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)
