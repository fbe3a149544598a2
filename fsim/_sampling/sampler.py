"""What the two samplers share."""

from collections.abc import Iterable, Iterator
from typing import ClassVar

from fsim._base.arrays import Array, Bools, Bytes
from fsim._kernels.keys import seed_key
from fsim._kernels.transpose import BLOCK_SHOTS
from fsim._language.holding import ListingHolder, as_listing
from fsim._language.listing import Totals
from fsim._sampling.driver import Driver, Receiver
from fsim._sampling.methods.method import Method
from fsim._sampling.methods.table import Chooser
from fsim._sampling.plan import Plan
from fsim._stored import Data, Storable


class Sampler(Storable):
    """A sampler is stored as its circuit and its position in the random stream."""

    _detects: ClassVar[bool]
    _circuit: ListingHolder
    _driver: Driver
    _plan: Plan
    _chooser: Chooser

    def __init__(self, circuit: ListingHolder, seed: int | None, threads: int | None) -> None:
        self._driver = Driver(seed_key(seed), threads)
        self._compile(circuit)

    def _compile(self, circuit: ListingHolder, stuck: Iterable[str] = ()) -> None:
        self._circuit = circuit
        self._plan = Plan(as_listing(circuit), for_reference=self._detects)
        self._chooser = Chooser(self._plan, self._detects, stuck)
        if not self._detects:
            self._plan.require_state_memory()

    def _to_data(self) -> Data:
        driver = self._driver
        return {
            "circuit": self._circuit,
            "key": list(driver.key),
            "next_block": driver.next_block,
            "threads": driver.threads,
            "methods": sorted(self._chooser.stuck),
        }

    def _from_data(self, data: Data) -> None:
        self._driver = Driver(tuple(data["key"]), data["threads"], data["next_block"])
        self._compile(data["circuit"], data["methods"])

    @property
    def engine(self) -> str:
        """The cheapest engine that is exact: "permutation", "pairing", "stabilizer", "gaussian" or "near_clifford"."""
        return self._plan.engine

    @property
    def active_width(self) -> int:
        """The most dense qubits that a shot needs, k. Its cost grows as 2^k. It is 0 on the other engines.

        Examples:
            >>> import fsim
            >>> sampler = fsim.Circuit("H q0 q1\\nROT(pi/8) Z0 Z1\\nM X0*X1").compile_sampler()
            >>> sampler.engine, sampler.active_width
            ('near_clifford', 1)
        """
        return self._chooser.fallback.active_width


def totals_of(sampler: Sampler) -> Totals:
    return sampler._plan.totals


def draw_into(sampler: Sampler, *outputs: tuple[Array, int]) -> None:
    """Fill packed or boolean arrays with fresh shots. Each comes with the number of bits that it takes.

    One array takes the first bits of a shot. Two take its detectors and its observables.
    """
    sampler._driver.sample(_method(sampler, len(outputs[0][0]), None), outputs)


def _method(sampler: Sampler, shots: int, mask: Bools | None) -> Method:
    if shots > BLOCK_SHOTS and sampler._driver.has_spare_thread:  # One block repays no set-up.
        sampler._chooser.use_spare_thread(shots)
    method = sampler._chooser.choose(shots)
    return method if mask is None else method.postselecting(mask)


def draw_for(sampler: Sampler, receiver: Receiver, shots: int, mask: Bools | None = None) -> None:
    """Hand fresh shots to a receiver, in pieces. It is to discard those in which a masked detector fired."""
    sampler._driver.deliver(_method(sampler, shots, mask), shots, receiver)


def batches_of(sampler: Sampler, shots: int, mask: Bools | None = None) -> Iterator[Bytes]:
    """The shots that one call would give, as packed batches of bounded size. Observables follow detectors."""
    return sampler._driver.batches(_method(sampler, shots, mask), shots)


def reseed(sampler: Sampler, seed: int) -> None:
    """Start on the streams of another seed, on one thread, and keep what has been compiled."""
    sampler._driver = Driver(seed_key(seed), 1)
