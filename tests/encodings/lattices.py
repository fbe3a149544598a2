"""Lattices, and random circuits of even steps on them, for the tests of local encodings."""

import numpy as np
import openfermion
import stim

import fsim

LOCAL = ["derby_klassen", "verstraete_cirac", "superfast"]


def hubbard(width, height, periodic=False, species=2, hopping=1.0, repulsion=2.0):
    model = openfermion.fermi_hubbard(
        width, height, hopping, repulsion, periodic=periodic, spinless=species == 1
    )
    return fsim.FermionOperator.from_openfermion(model)


def bonds(width, height, periodic=False):
    """The pairs of sites between which OpenFermion's model hops."""
    terms = openfermion.fermi_hubbard(width, height, 1, 0, periodic=periodic, spinless=True).terms
    return sorted({tuple(sorted(mode for mode, _ in term)) for term in terms if len(term) == 2})


def image_of(string, encoding):
    """As a stim.PauliString."""
    string = fsim.MajoranaString(string)
    ((factors, sign),) = fsim.MajoranaOperator(str(string)).to_qubit(encoding=encoding).terms.items()
    image = stim.PauliString(encoding.num_qubits)
    for qubit, letter in factors:
        image[qubit] = letter
    return image * sign


def stabilizers_of(encoding):
    return [
        stim.PauliString(encoding.num_qubits) * each.to_stim(num_modes=0) for each in encoding.stabilizers
    ]


def random_circuit(rng, sites, species, filling, steps=30):
    """Clifford steps of every even kind. Each species starts with this parity, and q0 is the circuit's own."""
    modes = sites * species

    def halves(parity):
        chosen = []
        for own in range(species):
            count = rng.choice(range(parity, sites + 1, 2))
            chosen += [species * site + own for site in rng.permutation(sites)[:count]]
        return f"{rng.choice(['HALF', 'HALF_H', 'HALF(-pi/2)'])} {' '.join(map(str, chosen))}"

    def majoranas(count):
        own = rng.integers(species)
        return [f"g{2 * (species * (j // 2) + own) + j % 2}" for j in rng.permutation(2 * sites)[:count]]

    def string():
        factors = majoranas(rng.choice([2, 2, 2, 4, 2 * sites])) + [rng.choice(["X0", "Z0"])] * (
            rng.random() < 0.1
        )
        return "!" * rng.integers(2) + "*".join(factors)

    def pair():
        return " ".join(map(str, species * rng.permutation(sites)[:2] + rng.integers(species)))

    def step():
        choices = [
            lambda: f"{rng.choice(['SINGLE', 'SINGLE_H', 'PAIR', 'PAIR_H(-pi/2)', 'FSWAP'])} {pair()}",
            lambda: f"CPHASE {' '.join(map(str, rng.permutation(modes)[:2]))}\nPHASE {rng.integers(modes)}",
            lambda: f"BRAID {' '.join(majoranas(2))}\nTICK",
            lambda: f"ROT {string()}",
            lambda: rng.choice(["APPLY ", "ERROR(1) ", "CONTROL q0 g0*g1\nAPPLY "]) + string(),
            lambda: f"M {string()}",
            lambda: f"M {rng.integers(modes)}\nCONTROL rec[-{rng.integers(1, 3)}] {string()}",
            lambda: f"M {(same := string())}\nTICK\nERROR({rng.choice([0.5, 1])}) {string()}\nM {same}",
            lambda: rng.choice(["H q0", "MR q0", "R q0", "TICK"]),
        ]
        return choices[rng.integers(len(choices))]()

    everything = " ".join(map(str, range(modes)))
    lines = [f"R {everything}", halves(filling), "TICK", f"M {everything}", *(step() for _ in range(steps))]
    lines += ["REPEAT 3 {", step(), f"MR {everything}", halves(1 - filling), step(), step(), "}"]
    return fsim.Circuit("\n".join([*lines, f"M {everything}", f"MR {modes - 1}"]))


def outcomes(shots):
    """The records of a Clifford circuit fill an affine space. This is that space's reduced basis."""
    rows, basis = [int("1" + "".join(map(str, shot.astype(np.uint8))), 2) for shot in shots], []
    for row in rows:
        for other in basis:
            row = min(row, row ^ other)
        if row:
            basis = [min(other, other ^ row) for other in basis] + [row]
    return sorted(basis)
