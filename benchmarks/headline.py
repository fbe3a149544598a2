"""The README's table. Each line quotes the smallest ratio of any peer in any of its rows."""

from typing import Any

# What the line says, and the names of its rows up to any ", streamed", ", array" or ", to a file".
_LINES = {
    "product of two dense tableaus, 1,024 modes": ["tableau: then, 1,024 modes"],
    "a dense tableau applied to a state, 1,024 modes": ["tableau: do, 1,024 modes"],
    "fidelity of two stabilizer states, 1,024 modes": ["tableau: fidelity, 1,024 modes"],
    "tableau of a chain of fermionic gates": ["chain"],
    "one shot of an interacting monitored circuit": ["monitored"],
    "detectors of a Majorana honeycomb code": ["honeycomb"],
    "detectors of stim's own surface code, d = 25": ["surface detectors, d = 25"],
    "measurement records of that code, d = 11": ["surface records, d = 11"],
    "magic state cultivation, d = 3, postselected": ["msc_d3_inject_cultivate_p1e-3.stim, postselected"],
    "coherent noise in a surface code, d = 5": ["coherent noise, d = 5"],
    "Gaussian sampling, all-to-all": ["gaussian, all-to-all", "gaussian, complex all-to-all"],
    "Hubbard dynamics by propagation": ["propagation, Hubbard chain", "propagation, Hubbard lattice"],
}
_OUTPUTS = "", ", streamed", ", array", ", to a file"


def is_tie(peer: dict[str, Any]) -> bool:
    """Whether each side won some of the runs."""
    least, greatest = peer["spread"]
    return least <= 1 <= greatest


def headlines(results: list[dict[str, Any]]) -> list[tuple[str, dict[str, Any]]]:
    """Each line that has been measured, with the result of its fastest peer."""
    lines = []
    for text, stems in _LINES.items():
        names = [stem + output for stem in stems for output in _OUTPUTS]
        if peers := [peer for row in results if row["workload"] in names for peer in row["peers"]]:
            lines.append((text, min(peers, key=lambda peer: peer["ratio"])))
    return lines
