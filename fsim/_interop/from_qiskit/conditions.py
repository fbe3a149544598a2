"""Gates that wait on one measured bit.

fsim's feedback applies a product of Paulis, and that is enough for any gate. Let F anticommute with P. Then
exp(i t/2 P) F exp(-i t/2 P) F is exp(i t P), and without the two Fs it is the identity.
"""

import math
from collections.abc import Iterator
from typing import Any

from qiskit.circuit import ClassicalRegister, Clbit
from qiskit.circuit.classical import expr

from fsim._base.turns import FULL_TURN, QUARTER
from fsim._encodings.pauli import on_qubit, pauli_of
from fsim._interop.from_qiskit.standard import instruction, product_of
from fsim._language.angles import snap, to_turn
from fsim._language.gates import Role
from fsim._language.targets import INDEX, RECORD
from fsim._passes.base import TICK, Instruction, Item, Loop


def tested_bit(condition: Any) -> tuple[Clbit, int] | None:
    """The one bit that a condition reads and the value that it asks for, or None for any other condition."""
    if isinstance(condition, tuple):
        subject, value = condition
        if isinstance(subject, ClassicalRegister) and len(subject) == 1:
            subject = subject[0]
        return (subject, int(value)) if isinstance(subject, Clbit) and int(value) in (0, 1) else None
    if isinstance(condition, expr.Var):
        return tested_bit((condition.var, 1))
    if isinstance(condition, expr.Cast):
        return tested_bit(condition.operand)
    if isinstance(condition, expr.Index) and isinstance(condition.index, expr.Value):
        register = getattr(condition.target, "var", None)
        is_bit = isinstance(register, ClassicalRegister) and condition.index.value < len(register)
        return (register[condition.index.value], 1) if register and is_bit else None
    if isinstance(condition, expr.Unary) and condition.op.name in ("LOGIC_NOT", "BIT_NOT"):
        inner = tested_bit(condition.operand)
        return inner and (inner[0], 1 - inner[1])
    if isinstance(condition, expr.Binary) and condition.op.name in ("EQUAL", "NOT_EQUAL"):
        for subject, constant in (condition.left, condition.right), (condition.right, condition.left):
            if (
                isinstance(constant, expr.Value)
                and constant.value in (0, 1)
                and (inner := tested_bit(subject))
            ):
                return inner[0], inner[1] ^ (not constant.value) ^ (condition.op.name == "NOT_EQUAL")
    return None


def _rotation(codes: list[int], angle: float, bit: int, value: int) -> Iterator[Instruction]:
    turn = to_turn(angle) % (FULL_TURN // 2)
    if turn == QUARTER:
        yield from [instruction("APPLY", codes)] * (not value)
        yield instruction("CONTROL", [bit, *codes])
    elif turn:
        qubit, letter = next(iter(pauli_of(codes).letters.items()))
        flip = instruction("CONTROL", [bit, *on_qubit(qubit, "X" if letter == "Z" else "Z").codes()])
        half = snap(angle / 2)
        yield from (
            flip,
            instruction("ROT", codes, -half if value else half),
            flip,
            instruction("ROT", codes, half),
        )


def conditioned(items: list[Item], lookback: int, value: int) -> Iterator[Item]:
    """Gates and loops of gates, applied only in the shots in which `rec[-lookback]` has the value."""
    for item in items:
        if isinstance(item, Loop):
            yield item._replace(body=list(conditioned(item.body, lookback, value)))
        elif item.gate is TICK:
            yield item
        elif item.gate.role == Role.ROTATION:
            yield from _rotation(list(item.targets), item.args[0], RECORD | lookback, value)
        else:
            for eighths, word in item.gate.paulis:
                codes = product_of(word, [code & INDEX for code in item.targets]).codes()
                yield from _rotation(codes, eighths * math.pi / 4, RECORD | lookback, value)
