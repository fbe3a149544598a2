"""The items that iterating over a circuit gives."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from fsim._language.gates import BY_NAME
from fsim._language.listing import Listing
from fsim._language.printer import format_head
from fsim._language.targets import format_targets
from fsim._stored import Storable

if TYPE_CHECKING:
    from fsim import Circuit


@dataclass(frozen=True)
class CircuitInstruction(Storable):
    """One line of a circuit, as iterating over a `Circuit` gives it. `Circuit.append` takes it back.

    Attributes:
        name: The gate's name, in capitals.
        targets: An int for each plain mode, and the text of any other target.
        args: The numbers in parentheses: an angle in radians, probabilities, or coordinates.

    Examples:
        >>> import fsim
        >>> (line,) = fsim.Circuit("M(0.01) 0 g2*g5")
        >>> line.name, line.targets, line.args
        ('M', (0, 'g2*g5'), (0.01,))
    """

    name: str
    targets: tuple[int | str, ...]
    args: tuple[float, ...]

    def __str__(self) -> str:
        return " ".join([format_head(BY_NAME[self.name], self.args), *map(str, self.targets)])


@dataclass(frozen=True)
class CircuitRepeatBlock(Storable):
    """A `REPEAT` block, as iterating over a `Circuit` gives it. `Circuit.append` takes it back.

    Attributes:
        repeat_count: How many times the body runs.
        body: The circuit inside the braces.
        name: Always "REPEAT", so that every item of a circuit has a name.

    Examples:
        >>> import fsim
        >>> (block,) = fsim.Circuit("M 0") * 3
        >>> block.repeat_count, str(block.body)
        (3, 'M 0')
    """

    repeat_count: int
    body: "Circuit"
    name = "REPEAT"

    def __str__(self) -> str:
        body = "".join(f"    {line}\n" for line in str(self.body).splitlines())
        return f"REPEAT {self.repeat_count} {{\n{body}}}"


def instruction_at(listing: Listing, index: int) -> CircuitInstruction:
    words = format_targets(listing.targets_of(index).tolist()).split()
    targets = tuple(int(word) if word.isdigit() else word for word in words)
    return CircuitInstruction(listing.gate(index).name, targets, tuple(listing.args_of(index)))
