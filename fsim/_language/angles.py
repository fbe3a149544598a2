"""Angles: their text, the one rounding that they get, and their exact form as a fraction of a turn."""

import math
import re
from fractions import Fraction
from functools import lru_cache

import numpy as np

from fsim._base.arrays import Bools, Floats, Integers
from fsim._base.doubled import exact_product, two_floats
from fsim._base.turns import EIGHTH, FULL_TURN, TOLERANCE_RADIANS

DECIMAL = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?"
_MULTIPLE_OF_PI = re.compile(
    rf"([-+]?) *(?:({DECIMAL}) *\*? *)?pi *(?:\* *({DECIMAL}) *)?(?:/ *({DECIMAL}))?"
)
_PI = Fraction(314159265358979323846264338327950288419716939937510582097494459, 10**62)
# Beyond this many radians, neighbouring floats are not much closer than the tolerance.
_LARGE = 1024.0
# Simple fractions of pi, such as pi/6 or 2*pi/7, are multiples of this part of a turn.
_SIMPLE = 1 << 32
_TURNS_A_RADIAN = two_floats(FULL_TURN * _PI.denominator, 2 * _PI.numerator)
_BATCH = 1 << 13  # So many angles and their intermediate results stay in the processor's cache.


def _exact(decimal: str | None) -> Fraction:
    if decimal is None:
        return Fraction(1)
    if len(decimal) > 400 or not math.isfinite(float(decimal)):
        raise ValueError(f"the factor {decimal[:20]} is too large or too long")
    return Fraction(decimal) if float(decimal) else Fraction(0)


def parse_multiple_of_pi(text: str) -> float | None:
    """The value of lower-case text such as `-3*pi/2`, or None if it has another form."""
    match = _MULTIPLE_OF_PI.fullmatch(text)
    if match is None:
        return None
    divisor = _exact(match[4])
    if not divisor:
        raise ValueError(f"the angle {text} divides by zero")
    ratio = _exact(match[2]) * _exact(match[3]) / divisor
    if ratio > _LARGE / 4:
        ratio %= 2  # Every gate has period 2 pi, and a float this large would blur the angle.
    simple = ratio.denominator < 1 << 32
    angle = ratio.numerator * math.pi / ratio.denominator if simple else float(ratio) * math.pi
    return -angle if match[1] == "-" else angle


def _eighths(angle: float) -> int | None:
    """The k for which `angle` is k pi/4 within the tolerance, if there is one."""
    if abs(angle) > _LARGE:
        angle = math.atan2(math.sin(angle), math.cos(angle))
    k = round(angle * 4 / math.pi)
    return k if abs(angle - k * math.pi / 4) <= TOLERANCE_RADIANS else None


def snap(angle: float) -> float:
    """Replace an angle within the tolerance of a multiple of pi/4 by that multiple."""
    k = _eighths(angle)
    return angle if k is None else k * math.pi / 4


def format_multiple(ratio: Fraction) -> str:
    """The text of a multiple of pi."""
    factor = {1: "", -1: "-"}.get(ratio.numerator, f"{ratio.numerator}*")
    return f"{factor}pi" + (f"/{ratio.denominator}" if ratio.denominator > 1 else "") if ratio else "0"


def format_number(value: float) -> str:
    """The shortest text that reads back as the same float."""
    return repr(value).removesuffix(".0")


def format_angle(angle: float) -> str:
    """A multiple of pi/4 as such, and any other angle as an exact decimal."""
    k = _eighths(angle)
    return format_number(angle) if k is None else format_multiple(Fraction(k, 4))


def nearby_multiple(angle: float, eighths: int) -> str | None:
    """The multiple of `eighths` times pi/4 that a decimal such as 1.5708 was probably meant for."""
    if abs(angle) > _LARGE:
        return None
    k = eighths * round(angle * 4 / math.pi / eighths)
    is_near = k and TOLERANCE_RADIANS < abs(angle - k * math.pi / 4) < 0.006
    return format_multiple(Fraction(k, 4)) if is_near else None


@lru_cache(maxsize=4096)
def to_turn(angle: float) -> int:
    """The angle in units of 1/FULL_TURN of a full turn, in [0, FULL_TURN).

    A float that is the nearest one to a simple fraction of pi stands for that fraction, so that its
    multiples never drift.
    """
    k = _eighths(angle)
    if k is not None:
        return k % 8 * EIGHTH
    if abs(angle) > 1e30:
        angle = math.atan2(math.sin(angle), math.cos(angle))
    numerator, denominator = angle.as_integer_ratio()
    turn = (numerator * FULL_TURN * _PI.denominator // (denominator * _PI.numerator) + 1) // 2
    simple = (turn + _SIMPLE // 2) // _SIMPLE * _SIMPLE
    if abs(angle) <= _LARGE and abs(turn - simple) <= 2 * math.ulp(angle) * FULL_TURN / math.tau:
        turn = simple
    return turn % FULL_TURN


def _moderate_turns(angles: Floats) -> tuple[Integers, Bools]:
    """`to_turn` of angles up to _LARGE, and which of them lie too near halfway between two turns to trust."""
    high, low = exact_product(angles, _TURNS_A_RADIAN[0])
    whole = np.floor(high)
    rest = (high - whole) + (low + angles * _TURNS_A_RADIAN[1])
    carry = np.rint(rest)
    # An int64 holds only about three full turns. Taking whole ones off is exact, as FULL_TURN has 20 bits.
    whole -= np.trunc(whole / FULL_TURN) * FULL_TURN
    turns = whole.astype(np.int64) + carry.astype(np.int64)
    simple = (turns + _SIMPLE // 2) & -_SIMPLE
    is_simple = np.abs(turns - simple) <= 2 * np.spacing(np.abs(angles)) * FULL_TURN / math.tau
    eighths = np.rint(angles * 4 / math.pi)
    is_eighth = np.abs(angles - eighths * math.pi / 4) <= TOLERANCE_RADIANS
    turns = np.where(is_eighth, (eighths.astype(np.int64) & 7) * EIGHTH, np.where(is_simple, simple, turns))
    return turns % FULL_TURN, np.abs(rest - carry) > 0.5 - 1e-6


def to_turns(angles: Floats) -> Integers:
    """`to_turn` of each angle."""
    if len(angles) < 64:
        return np.array([to_turn(angle) for angle in angles.tolist()], np.int64)
    turns, doubtful = np.empty(len(angles), np.int64), np.abs(angles) > _LARGE
    for start in range(0, len(angles), _BATCH):
        batch = slice(start, start + _BATCH)
        turns[batch], halfway = _moderate_turns(np.where(doubtful[batch], 0.0, angles[batch]))
        doubtful[batch] |= halfway
    turns[doubtful] = [to_turn(angle) for angle in angles[doubtful].tolist()]
    return turns
