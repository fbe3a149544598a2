"""Functions that Python interprets on small input, and that run as kernels once they have been compiled."""

import types
from collections.abc import Callable
from functools import cached_property
from typing import Any

from fsim._kernels.compiling import Compilation, Kernel, Subroutine, inlined
from fsim._kernels.loader import machine

# Python is done with less input than this before a kernel could be called, or LLVM be loaded.
_WORTH_A_CALL = 32
_WORTH_LOADING_LLVM = 20_000

# An index that is masked with this needs no test for counting from the end. Unlike `np.uint64`, it is cheap in Python.
NOT_NEGATIVE = (1 << 62) - 1


def _twin(
    function: Any,
    replace: Callable[[Any, dict[int, dict[str, Any]]], Any],
    namespaces: dict[int, dict[str, Any]],
) -> Any:
    """A copy of a function in which `replace` has been applied to every global."""
    if id(function.__globals__) not in namespaces:
        names = namespaces[id(function.__globals__)] = dict(function.__globals__)
        names.update({name: replace(value, namespaces) for name, value in names.items()})
    return types.FunctionType(function.__code__, namespaces[id(function.__globals__)], function.__name__)


def _interpreted(value: Any, namespaces: dict[int, dict[str, Any]]) -> Any:
    """The plain Python twin of a kernel or subroutine, which calls the twins of its own subroutines."""
    return _twin(value.py_func, _interpreted, namespaces) if isinstance(value, Subroutine) else value


def interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel or subroutine as Python runs it, with no compiler."""
    return _interpreted(function, {})


class DualUse:
    """A function that Python interprets until it has been compiled, which happens once there is enough input.

    A small circuit then waits for no compiler, and the code stands only once. The function is either a
    kernel, or plain Python with plain `helpers` that works on lists too, and is faster on very small input.
    """

    def __init__(self, function: Callable[..., Any], *helpers: Callable[..., Any], threshold: int) -> None:
        self._function, self._helpers = function, helpers
        self._is_kernel = isinstance(function, Kernel)
        self._patience = threshold  # How much input it takes to repay compiling.
        self._seen = 0

    def pays_to_compile(self, size: int) -> bool:
        """Whether to use machine code for input of this size. Many small inputs add up to a large one."""
        if not self._is_kernel and size <= _WORTH_A_CALL and not Compilation.eager:
            return False
        self._seen += size
        if self._seen > self._patience or Compilation.eager:
            return True
        return (
            self._is_kernel or machine.is_started() or self._seen > _WORTH_LOADING_LLVM
        ) and self.compiled.is_ready()

    def for_size(self, size: int) -> Callable[..., Any]:
        return self.compiled if self.pays_to_compile(size) else self.interpreted

    @cached_property
    def interpreted(self) -> Callable[..., Any]:
        return interpreted(self._function)

    @cached_property
    def compiled(self) -> Kernel:
        def replace(value: Any, namespaces: dict[int, dict[str, Any]]) -> Any:
            is_helper = any(value is helper for helper in self._helpers)
            return inlined(_twin(value, replace, namespaces)) if is_helper else value

        return (
            self._function
            if isinstance(self._function, Kernel)
            else Kernel(_twin(self._function, replace, {}))
        )
