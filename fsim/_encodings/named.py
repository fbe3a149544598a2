"""The encodings that have names. Each uses one qubit a mode, and takes the vacuum to |0...0>."""

from fsim._algebra.pauli_masks import hermitian
from fsim._encodings.encoder import Encoder, Masks
from fsim._encodings.jordan_wigner import JordanWigner


class Parity(Encoder):
    """Qubit p holds the parity of the modes 0 to p."""

    title = "parity"

    def majorana(self, index: int) -> Masks:
        own = 1 << index // 2
        from_here_on = (1 << self.qubits) - own
        return hermitian(from_here_on, own if index % 2 else own >> 1)

    @property
    def typical_weight(self) -> float:
        return self.qubits / 2


class BravyiKitaev(Encoder):
    """The qubits are a Fenwick tree: qubit q holds the parity of the modes from q & (q + 1) to q."""

    title = "Bravyi-Kitaev"

    def majorana(self, index: int) -> Masks:
        holders, qubit = 0, index // 2
        while qubit < self.qubits:
            holders |= 1 << qubit
            qubit |= qubit + 1
        # g(2p) has the sign of the parity of the modes before p, and g(2p+1) counts p too.
        counters, counted = 0, (index + 1) // 2
        while counted:
            counters |= 1 << counted - 1
            counted &= counted - 1
        return hermitian(holders, counters)


class TernaryTree(Encoder):
    """Qubit q has the children 3q + 1, 3q + 2 and 3q + 3, along branches named X, Y and Z.

    A Majorana is a path from the root, with the name of each branch on the qubit that it leaves. The two
    paths of mode p leave qubit p by X and by Y, and then follow Z to the end. So the mode's parity is a product
    of Zs with a plus sign.
    """

    title = "ternary-tree"

    def majorana(self, index: int) -> Masks:
        end = 3 * (index // 2) + 1 + index % 2
        while end < self.qubits:
            end = 3 * end + 3
        x = z = 0
        while end:
            end, branch = divmod(end - 1, 3)
            x |= ("XYZ"[branch] != "Z") << end
            z |= ("XYZ"[branch] != "X") << end
        return hermitian(x, z)


NAMED: dict[str, type[Encoder]] = {
    "jordan_wigner": JordanWigner,
    "parity": Parity,
    "bravyi_kitaev": BravyiKitaev,
    "ternary_tree": TernaryTree,
}
