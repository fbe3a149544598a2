"""Rewrite the table of docs/extraction.md: `python docs/tools/write_extraction.py`."""

import itertools
import re
from pathlib import Path

import fsim

PAGE = Path(__file__).parents[1] / "extraction.md"
GENERATED = re.compile(r"(?s)(?<=<!-- generated -->\n).*(?=<!-- end of generated -->)")
NOISE = fsim.NoiseModel(poisoning=0.001, idle=0.001, gate1=0.001, gate2=0.001, reset=0.001, readout=0.001)
WAYS = {
    "direct": {},
    "qubit": {"ancillas": "qubit"},
    "qubit, flags": {"ancillas": "qubit", "flags": True},
    "Majorana": {"ancillas": "majorana"},
    "Majorana, flags": {"ancillas": "majorana", "flags": True},
}


def reed_muller(order: int, variables: int) -> fsim.Code:
    monomials = (each for k in range(order + 1) for each in itertools.combinations(range(variables), k))
    return fsim.Code(
        [x for x in range(2**variables) if all(x >> bit & 1 for bit in each)] for each in monomials
    )


def colour(distance: int) -> fsim.Code:
    circuit = fsim.generated("majorana_color_code", distance=distance)
    return fsim.Code(next(line.targets for line in circuit if line.name == "M" and len(line.targets) > 1))


def bicycle(size: int, shifts: list[int]) -> fsim.Code:
    return fsim.Code(
        [(row + s) % size for s in shifts] + [size + (row - s) % size for s in shifts] for row in range(size)
    )


CODES = {
    "Hamming": reed_muller(1, 4),
    "Reed-Muller": reed_muller(2, 6),
    "colour": colour(7),
    "bicycle": bicycle(21, [0, 1, 4, 14, 16]),
}


def cell(code: fsim.Code, way: str) -> str:
    circuit = code.memory(2, NOISE, **WAYS[way])
    error, layers = circuit.shortest_error(timeout=600), str(circuit).count("TICK") - 1
    return f"{len(error) if error.exact else f'{error.lower_bound} to {len(error)}'} ({layers})"


def row(name: str) -> str:
    code = CODES[name]
    cells = [name, code.num_majoranas, code.distance(timeout=600), *(cell(code, way) for way in WAYS)]
    return f"| {' | '.join(map(str, cells))} |"


if __name__ == "__main__":
    head = ["code", "Majoranas", "code distance", *WAYS]
    table = "\n".join([f"| {' | '.join(head)} |", "| --- " * len(head) + "|", *map(row, CODES)])
    PAGE.write_text(GENERATED.sub(f"\n{table}\n\n", PAGE.read_text(encoding="utf-8")), encoding="utf-8")
