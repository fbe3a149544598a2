"""Warnings that point at the user's line, however deep in fsim they arise."""

import inspect
import warnings


def warn_caller(message: str) -> None:
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("fsim._"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
