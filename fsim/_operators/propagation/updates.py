"""What the actions that make no new terms do to the marked terms of a shard."""

from fsim._base.arrays import Floats, Words
from fsim._kernels.compiling import subroutine
from fsim._kernels.simd import lowest_bit
from fsim._operators.propagation.gate_strings import String, phase_in_word, signed
from fsim._operators.propagation.table import HASH, ODD_ROW, Fields, Table, unsigned


@subroutine
def scale(values: Floats, marks: Words, factor: float) -> None:
    for block in range(len(marks)):
        bits = marks[block]
        while bits:
            values[unsigned(64 * block + lowest_bit(bits))] *= factor
            bits &= bits - 1


@subroutine
def select(marks: Words, selected: Words, is_first: bool, tallies: Floats, share: float) -> None:
    """Within one selection, every share is zero or none is."""
    for block in range(len(marks)):
        earlier = 0 if is_first else selected[block]
        selected[block], bits = earlier | marks[block], marks[block] if share else 0
        while bits:
            term = unsigned(64 * block + lowest_bit(bits))
            tallies[term] = share + (tallies[term] if earlier & bits & -bits else 0.0)
            bits &= bits - 1


@subroutine
def damp(values: Floats, selected: Words, tallies: Floats, keep: float, share: float) -> None:
    for block in range(len(selected)):
        bits = selected[block]
        while bits:
            term = unsigned(64 * block + lowest_bit(bits))
            values[term] *= keep + share * tallies[term]
            bits &= bits - 1


@subroutine
def move_hash_to_salts(fields: Fields, string: String) -> None:
    """Change the salts so that every term keeps its hash when it is relabelled, and so its shard and its bucket."""
    own_hash = string.key[0] & HASH
    string.key[0] ^= own_hash
    for word in range(len(string.key)):
        rows = string.key[word]
        while rows:
            row = 64 * word + lowest_bit(rows)
            on_qubit = row != ODD_ROW and fields.on_qubits[word] & rows & -rows != 0
            fields.salts[row ^ on_qubit] ^= own_hash
            rows &= rows - 1


@subroutine
def relabel(
    table: Table, shard: int, fields: Fields, string: String, marks: Words, power: int, share: float
) -> None:
    """Multiply each marked term by share (-i)^power times a string that has no hash, where it stands."""
    keys, values, words = table.keys[shard], table.values[shard], len(string.key)
    for block in range(len(marks)):
        bits = marks[block]
        while bits:
            term, phase = unsigned(64 * block + lowest_bit(bits)), 0
            for word in range(words):
                rows, key, passed = keys[term, word], string.key[word], string.passed[word]
                phase += phase_in_word(rows, word, key, passed, fields.on_modes[word], fields.on_qubits[word])
                keys[term, word] = rows ^ key
            values[term] *= signed(share, power, phase)
            bits &= bits - 1
    for word in range(words):
        rows = string.key[word]
        while rows:
            column = table.columns[64 * word + lowest_bit(rows), shard]
            for block in range(len(marks)):
                column[block] ^= marks[block]
            rows &= rows - 1
