"""The errors that fsim raises on bad or impossible input."""


class _LocatedError(ValueError):
    """An error that may point at a line of a circuit."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


class CircuitError(_LocatedError):
    """A circuit, an operator or an FCIDUMP file is malformed. `line` is the line at fault, counted from 1."""


class NotSimulableError(_LocatedError):
    """A circuit is well formed, but no engine can do what was asked exactly."""


class LimitError(_LocatedError):
    """The work is beyond a stated limit, or beyond the memory that this process can have."""
