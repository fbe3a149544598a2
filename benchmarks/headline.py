"""The README's table. Where several rows stand behind a line, it quotes the smallest of their ratios."""

from typing import Any

# What the line says, the peer, and the rows' names up to any ", streamed", ", array" or ", to a file".
_LINES = [
    ("product of two dense tableaus, 1,024 modes", "paulimer", "tableau: then, 1,024 modes"),
    ("a dense tableau applied to a state, 1,024 modes", "stim", "tableau: do, 1,024 modes"),
    ("fidelity of two stabilizer states, 1,024 modes", "stim", "tableau: fidelity, 1,024 modes"),
    ("tableau of a chain of fermionic gates", "stim", "chain"),
    ("tableau of all-to-all fermionic gates", "stim", "all-to-all"),
    ("one shot of a Majorana loop model", "paulimer", "loops"),
    ("one shot of an interacting monitored circuit", "paulimer", "monitored"),
    ("detectors of a Majorana honeycomb code", "stim", "honeycomb"),
    ("detectors of stim's own surface code, d = 11", "stim", "surface detectors, d = 11"),
    ("the same at d = 25", "stim", "surface detectors, d = 25"),
    ("the same at d = 11, with noise 0.1", "stim", "surface detectors, d = 11, noise 0.1"),
    ("measurement records of that code, d = 11", "stim", "surface records, d = 11"),
    ("a postselected magic state", "clifft", "magic state, postselected"),
    ("coherent noise in a surface code, d = 5", "clifft", "coherent noise, d = 5"),
    ("quantum volume", "clifft", "quantum volume"),
    ("Gaussian sampling, all-to-all", "ffsim", "gaussian, all-to-all"),
    ("Hubbard dynamics by propagation", "monoprop", "propagation, Hubbard chain"),
    ("Jordan-Wigner transform of a molecule", "fastfermion", "Jordan-Wigner"),
]
_OUTPUTS = "", ", streamed", ", array", ", to a file"


def is_tie(peer: dict[str, Any]) -> bool:
    """Whether each side won some of the runs."""
    least, greatest = peer["spread"]
    return least <= 1 <= greatest


def headlines(results: list[dict[str, Any]]) -> list[tuple[str, dict[str, Any]]]:
    """Each line that has been measured, with its peer's result."""
    lines = []
    for text, peer_name, stem in _LINES:
        rows = [row for row in results if row["workload"] in [stem + output for output in _OUTPUTS]]
        peers = [peer for row in rows for peer in row["peers"] if peer["name"] == peer_name]
        if peers:
            lines.append((text, min(peers, key=lambda peer: peer["ratio"])))
    return lines
