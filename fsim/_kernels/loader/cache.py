"""Machine code on disk. A file that is in any doubt counts as missing, and its kernel is compiled again."""

import hashlib
import os
import stat
import time
import warnings
from contextlib import suppress
from functools import cache

_SUFFIX, _FOLDER_SUFFIX = ".kernel", ".numba"
_SEAL_BYTES = 32
_STALE_SECONDS = 7 * 86400


def _candidates() -> list[str]:
    if named := os.environ.get("NUMBA_CACHE_DIR"):
        return [os.path.join(named, "fsim-kernels")]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    package = os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))
    return [os.path.join(package, "__pycache__", "fsim-kernels"), os.path.join(home, "fsim-kernels")]


def _is_private(status: os.stat_result) -> bool:
    """Whether nobody but this user and root can change a file or folder."""
    return status.st_uid in (0, os.geteuid()) and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _open_folder(path: str) -> int:
    """A descriptor of a private folder. Files are reached through it, so the folder cannot be swapped."""
    around = os.stat(os.path.dirname(path)).st_mode
    descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
    if not _is_private(os.fstat(descriptor)) or (around & stat.S_IWOTH and not around & stat.S_ISVTX):
        os.close(descriptor)
        raise PermissionError(0, "other users can write to it", path)
    return descriptor


def _seal(key: str, code: bytes) -> bytes:
    return hashlib.sha256(key.encode() + code).digest()


def _file_name(prefix: str, key: str, suffix: str = _SUFFIX) -> str:
    return f"{prefix}.{hashlib.sha256(key.encode()).hexdigest()[:16]}{suffix}"


@cache
def _listed_prefixes() -> set[str]:
    names: list[str] = []
    for path in _candidates():
        with suppress(OSError):
            os.close(_open_folder(path))
            names += os.listdir(path)
    return {name.rsplit(".", 2)[0] for name in names if name.endswith(_SUFFIX)}


def may_hold(prefix: str) -> bool:
    """Whether a kernel was on disk, for any arguments, when this process first asked."""
    return prefix in _listed_prefixes()


def read(prefix: str, key: str) -> bytes | None:
    """The code stored under this key, whole. `prefix` is the kernel's name and then the digest of its sources."""
    for path in _candidates():
        with suppress(OSError):
            folder = _open_folder(path)
            try:
                descriptor = os.open(_file_name(prefix, key), os.O_RDONLY | os.O_NONBLOCK, dir_fd=folder)
            finally:
                os.close(folder)
            with open(descriptor, "rb") as file:
                status = os.fstat(descriptor)
                data = file.read() if _is_private(status) and stat.S_ISREG(status.st_mode) else b""
            if data[:_SEAL_BYTES] == _seal(key, data[_SEAL_BYTES:]):
                return data[_SEAL_BYTES:]
    return None


def _remove_stale(folder: int, prefix: str) -> None:
    """Old code of the same kernel goes after a week. Until then, another version of fsim may be sharing the folder."""
    kernel = prefix.rpartition(".")[0] + "."
    for name in os.listdir(folder):
        is_current = name.startswith(prefix) and name.endswith((_SUFFIX, _FOLDER_SUFFIX))
        with suppress(OSError):
            if not name.startswith(kernel) or is_current:
                continue
            if os.stat(name, dir_fd=folder).st_mtime > time.time() - _STALE_SECONDS:
                continue
            if name.endswith(_FOLDER_SUFFIX):
                import shutil

                shutil.rmtree(name, dir_fd=folder)
            else:
                os.unlink(name, dir_fd=folder)


def _write_in(path: str, prefix: str, key: str, code: bytes) -> None:
    os.makedirs(path, 0o755, exist_ok=True)
    folder, name = _open_folder(path), _file_name(prefix, key)
    draft = f"{name}.{os.urandom(6).hex()}"
    try:
        with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o644, dir_fd=folder), "wb") as file:
            file.write(_seal(key, code) + code)
        os.replace(draft, name, src_dir_fd=folder, dst_dir_fd=folder)
        _remove_stale(folder, prefix)
    finally:
        with suppress(OSError):
            os.unlink(draft, dir_fd=folder)
        os.close(folder)


@cache
def warn_unsaved(cause: str) -> None:
    warnings.warn(
        f"Compiled kernels cannot be kept ({cause}), so each run compiles them again. "
        "Set NUMBA_CACHE_DIR to a folder of your own.",
        stacklevel=1,
    )


def write(prefix: str, key: str, code: bytes) -> bool:
    """Store code in the first folder that will have it. Another process sees the whole file or none."""
    cause = ""
    for path in _candidates():
        try:
            _write_in(path, prefix, key, code)
            return True
        except OSError as error:
            cause = f"{path}: {error.strerror}"
    warn_unsaved(cause)
    return False


def _folder_name(prefix: str, key: str) -> str:
    return _file_name(prefix, f"{key} {os.geteuid()}", _FOLDER_SUFFIX)


def holds_folder(prefix: str, key: str) -> bool:
    """Whether an earlier run is likely to have filled the `private_folder` of this key."""
    return os.name != "posix" or any(
        os.path.isdir(os.path.join(path, _folder_name(prefix, key))) for path in _candidates()
    )


def private_folder(prefix: str, key: str) -> str | None:
    """A folder for numba's own cache of one kernel, which no other user can enter. None if none can be made."""
    cause = ""
    for path in _candidates():
        own = os.path.join(path, _folder_name(prefix, key))
        try:
            os.makedirs(path, 0o755, exist_ok=True)
            folder = _open_folder(path)
            try:
                _remove_stale(folder, prefix)
            finally:
                os.close(folder)
            os.makedirs(own, 0o700, exist_ok=True)
            status = os.lstat(own)
            if status.st_uid != os.geteuid() or status.st_mode & (stat.S_IRWXG | stat.S_IRWXO):
                raise PermissionError(0, "other users can enter a folder in it")
            return own
        except OSError as error:
            cause = f"{path}: {error.strerror}"
    warn_unsaved(cause)
    return None
