"""Circuits whose logical error rates are known exactly, for the tests of `logical_error_rate` and its coverage study."""

import itertools
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import stats

from tests.support import dense
from tests.support.checks import ROOT


class Known(NamedTuple):
    text: str
    rate: float
    options: dict


def distillation(p):
    q, text = 1 - 2 * Fraction(p), (ROOT / "docs" / "examples" / "fifteen_to_one.fsim").read_text()
    rate = (1 - 15 * q**7 + 15 * q**8 - q**15) / (2 + 30 * q**8)
    return Known(text.replace("0.05", repr(p)), float(rate), {"postselection_mask": True})


def repetition(rates, noise="ERROR({p}) g{g}"):
    """Each mode is flipped with its rate. Neighbours are compared, and the last mode is the observable."""
    lines = [noise.format(p=p, g=2 * mode, mode=mode) for mode, p in enumerate(rates)]
    lines.append("M " + " ".join(map(str, range(len(rates)))))
    lines += [f"DETECTOR rec[-{back}] rec[-{back + 1}]" for back in range(1, len(rates))]
    return "\n".join([*lines, "OBSERVABLE_INCLUDE(0) rec[-1]"])


def unanimous(rates):
    """With every detector masked, a shot is kept if no mode flips or all do."""
    every, none = math.prod(rates), math.prod(1 - p for p in rates)
    return Known(repetition(rates), every / (every + none), {"postselection_mask": True})


def majority(size, p):
    return Known(repetition([p] * size), stats.binom.sf(size // 2, size, p), {"decoder": "pymatching"})


def likeliest(rates):
    """Matching picks the likelier of a set of flips and its complement."""
    chances = [
        math.prod(p if flip else 1 - p for p, flip in zip(rates, flips, strict=True))
        for flips in itertools.product((0, 1), repeat=len(rates))
    ]
    return Known(repetition(rates), np.minimum(chances, chances[::-1]).sum() / 2, {"decoder": "pymatching"})


def erasure(size, p):
    """Only if every mode is erased is the vote a guess."""
    noise = "HERALDED_ERASE({p}) {mode}\nDETECTOR rec[-1]"
    return Known(repetition([p] * size, noise), p**size / 2, {})


def by_dense_matrices(text, mask):
    """Without a decoder. Also returns the share that is kept."""
    chances = {
        bits: chance
        for bits, chance in dense.detector_distribution(text).items()
        if not any(bit == "1" and is_masked for bit, is_masked in zip(bits, mask, strict=False))
    }
    kept, wrong = sum(chances.values()), sum(p for bits, p in chances.items() if "1" in bits[len(mask) :])
    options = {"decoder": "vacuous", "postselection_mask": np.array(mask, bool)}
    return Known(text, wrong / kept if kept else math.nan, options), kept


def beside_harmless_noise(known, sites=30, p=0.02):
    """Add faults that leave the rate alone, but share its strata: each fires a masked detector of its own.

    They strike in pairs that hide each other, so that many of their shots are kept.
    """
    lines = [f"ERROR({p}) X{site} X{site}\nM q{site}\nDETECTOR rec[-1]" for site in range(10, 10 + sites)]
    mask = known.options["postselection_mask"]
    mask = True if mask is True else np.append(mask, np.ones(sites, bool))
    return Known("\n".join([known.text, *lines]), known.rate, known.options | {"postselection_mask": mask})


def rare_lowest_weight():
    """One fault of 1e-7 is an error by itself, among others of 1e-2 of which it takes three. It makes 9% of the rate."""
    rates, p = [0.01] * 3, 1e-7
    text = f"ERROR({p}) g0*g2*g4\n{repetition(rates)}"
    every, none = math.prod(rates), math.prod(1 - rate for rate in rates)
    return Known(text, (every * (1 - p) + none * p) / (every + none), {"postselection_mask": True})


_EVERY_KIND = """
DEPOLARIZE2(0.03) 0 1
CHANNEL(0.02, 0.001, 0.00001) g2 g2*g4 g0*g2*g4
HERALDED_ERASE(0.04) 2
DETECTOR rec[-1]
REPEAT 2 {
DEPOLARIZE1(0.01) 0 1 2
M(0.02) g0*g1*g2*g3
DETECTOR rec[-1]
}
M(0.003) 0 1 2
DETECTOR rec[-1] rec[-2]
DETECTOR rec[-2] rec[-3]
OBSERVABLE_INCLUDE(0) rec[-1]
"""


def every_kind_of_noise():
    return by_dense_matrices(_EVERY_KIND, [0, 1, 0, 1, 1])[0]


def coherent():
    """A shot with no fault can fail too."""
    text = "ROT(0.35) g0 g2 g4\nCPHASE(0.3) 0 1\n" + repetition([0.02, 0.01, 0.03], "DEPOLARIZE1({p}) {mode}")
    return by_dense_matrices(text, [1, 1])[0]


def many_faults(count=2000, p=0.01, rare=0.002):
    """Twenty faults a shot, which flip one observable together with a rarer one."""
    text = f"REPEAT {count} {{\nERROR({p}) g0\n}}\nERROR({rare}) g2\nM 0 1\nDETECTOR rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    return Known(text, rare, {"postselection_mask": True})
