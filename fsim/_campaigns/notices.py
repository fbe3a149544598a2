"""Warnings that point at the user's call of `collect`, however deep in a campaign they arise."""

import inspect
import warnings


def warn(message: str) -> None:
    frame, depth, level = inspect.currentframe(), 1, 2
    while frame is not None:
        depth += 1
        if frame.f_globals.get("__name__", "").startswith("fsim._campaigns."):
            level = depth
        frame = frame.f_back
    warnings.warn(message, stacklevel=level)
