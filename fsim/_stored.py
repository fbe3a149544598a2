"""Stored forms: every public object pickles as `load(kind, version, data)`.

Pickles name this module and `load`, so neither may ever move. `kind` is a public name, and `data` is a
dictionary of numbers, text, bytes, lists, dictionaries and other public objects. A change to the meaning of
any kind's data raises VERSION, and adds a step to `_migrations`.
"""

import importlib
import inspect
from typing import Any

VERSION = 2

Data = dict[str, Any]


def _encoded(value: Any) -> Any:
    """An array as plain data, with the byte order in its type."""
    if isinstance(value, dict):
        return {key: _encoded(item) for key, item in value.items()}
    if hasattr(value, "__array_interface__"):
        return {"dtype": value.dtype.str, "shape": list(value.shape), "bytes": value.tobytes()}
    return value


def _decoded(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    if not isinstance(value.get("bytes"), bytes):
        return {key: _decoded(item) for key, item in value.items()}
    import numpy as np

    array = np.frombuffer(value["bytes"], value["dtype"]).reshape(value["shape"])
    return array.astype(array.dtype.newbyteorder("="))


def _public_class(kind: str) -> Any:
    return getattr(importlib.import_module(__package__), kind)


def _kind_of(cls: type) -> str:
    """The public name of a class, or of the public class that it derives from."""
    names = importlib.import_module(__package__).__all__
    return next(
        base.__name__
        for base in cls.__mro__
        if base.__name__ in names and _public_class(base.__name__) is base
    )


def _is_ours(cls: type) -> bool:
    return cls.__module__.partition(".")[0] == __package__


class Storable:
    """The base of every public class. A subclass annotates its attributes, and says how they are stored."""

    __slots__ = ()

    def _to_data(self) -> Data:
        """By default, the fields of a dataclass."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}  # type: ignore[attr-defined]

    def _from_data(self, data: Data) -> None:
        """Fill in an instance that `__init__` has not seen."""
        vars(self).update(data)

    def _users_attributes(self) -> Data:
        ours = [base for base in type(self).__mro__ if _is_ours(base)]
        declared = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
        return {name: value for name, value in getattr(self, "__dict__", {}).items() if name not in declared}

    def __reduce__(self) -> tuple[Any, ...]:
        cls, attributes = type(self), self._users_attributes()
        arguments = _kind_of(cls), VERSION, _encoded(self._to_data())
        if _is_ours(cls) and not attributes:
            return load, arguments
        return load, (*arguments, None if _is_ours(cls) else cls, attributes)

    # Pickles of format 1 predate `load`, and come in through these two.

    def __setstate__(self, state: Any) -> None:
        from fsim._migrations.format1 import upgraded

        data, attributes = upgraded(_kind_of(type(self)), state)
        self._from_data(data)
        vars(self).update(attributes)

    @classmethod
    def _of(cls, state: Any) -> Any:
        value = cls.__new__(cls)
        value.__setstate__(state)
        return value


def load(
    kind: str, version: int, data: Data, subclass: type | None = None, attributes: Data | None = None
) -> Any:
    """Rebuild a stored object. `subclass` and `attributes` are what a user has added to it."""
    if version > VERSION:
        raise ValueError(
            f"This {kind} was pickled in format {version} by a later version of fsim. This one reads up to format {VERSION}."
        )
    cls: Any = subclass or _public_class(kind)
    value = cls.__new__(cls)
    value._from_data(_decoded(data))
    if attributes:
        vars(value).update(attributes)
    return value
