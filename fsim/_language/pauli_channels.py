"""Which channels are stim's PAULI_CHANNEL_1 or PAULI_CHANNEL_2, for the export and the error model to agree on."""

from collections.abc import Sequence

from fsim._language.targets import INDEX, KIND, PAULI_Z, QUBIT


def channel_qubits(outcomes: Sequence[Sequence[int]]) -> list[int]:
    """The qubits of a channel whose outcomes, given as target codes, act on at most two qubits and on no mode.

    It is empty for any other channel. The order of a pair decides how stim decomposes faults. It is that of the
    first outcome on both qubits. If there is none, the second qubit is named first, as in stim's IX, ..., XI.
    """
    codes = [code for outcome in outcomes for code in outcome]
    qubits = list(dict.fromkeys(code & INDEX for code in codes))
    if len(qubits) > 2 or not all(QUBIT <= code & KIND <= PAULI_Z for code in codes):
        return []
    return next(([code & INDEX for code in each] for each in outcomes if len(each) == 2), qubits[::-1])
