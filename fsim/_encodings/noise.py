"""Depolarizing noise: the strings that it applies to some sites, and its form as independent errors."""

import itertools
import math
from collections.abc import Sequence

from fsim._algebra.majorana_string import MajoranaString, string_from
from fsim._encodings.encoder import Encoder
from fsim._encodings.pauli import Pauli
from fsim._language.targets import INDEX, KIND, MODE


def _site_strings(site: int) -> list[MajoranaString]:
    index = site & INDEX
    if site & KIND == MODE:
        return [
            string_from(0, factors)
            for factors in ((), (2 * index,), (2 * index + 1,), (2 * index, 2 * index + 1))
        ]
    return [string_from(0)] + [string_from(0, (), [(index, letter)]) for letter in "XYZ"]


def images_on(sites: Sequence[int], encoder: Encoder) -> list[Pauli]:
    """The images of all the strings on some sites, without their signs. The identity is first."""
    choices = itertools.product(*map(_site_strings, sites))
    strings = (math.prod(factors, start=string_from(0)) for factors in choices)
    return [Pauli(False, encoder.image(string).letters) for string in strings]


def mixing_rate(mixing: float, strings: int) -> float:
    """The rate q of independent errors, one on each string of a group but the identity, that mix with this chance.

    To mix is to apply a uniform member of the group. Half of the strings flip any one parity, so
    (1 - 2q)^(strings / 2) = 1 - mixing. An error model takes independent errors as they are.
    """
    return -math.expm1(math.log1p(-mixing) * 2 / strings) / 2 if mixing < 1 else 0.5


def independent_rate(probability: float, strings: int) -> float | None:
    """The same for a depolarizing channel. There is none beyond the probability 1 - 1/strings, which mixes fully."""
    mixing = probability * strings / (strings - 1)
    return None if mixing > 1 else mixing_rate(mixing, strings)
