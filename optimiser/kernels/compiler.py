"""Compiling with numba, into a cache that cannot go stale.

numba renews a cached function only when its own file changes, though the function holds copies of those that it calls.
So each module's cache folder is named for its source and that of the kernels that it imports.
"""

import hashlib
import os
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numba.extending

Function = TypeVar("Function", bound=Callable[..., Any])

_KERNELS = Path(__file__).parent
# The same for all, or numba compiles a part anew for each kind of caller. Passing a Pool costs more than inlining.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True, "forceinline": True}


@cache
def _fingerprint(module: str) -> str:
    source = (_KERNELS / f"{module}.py").read_text(encoding="utf-8")
    imported = sorted(set(re.findall(r"^from optimiser\.kernels\.(\w+) import", source, re.MULTILINE)))
    return hashlib.sha256("".join([source, *map(_fingerprint, imported)]).encode()).hexdigest()[:16]


@cache
def _cache_root() -> Path | None:
    """The first writable of: numba's own setting, the package, the user's cache. With none, each process compiles."""
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111 (never raises)
    for folder in filter(None, [numba.config.CACHE_DIR, _KERNELS / "__pycache__", user_cache / "headrace"]):
        try:
            Path(folder).mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(folder, os.W_OK):
            return Path(folder)
    return None


def compiled(function: Function) -> Function:
    """Kernels fill arrays that they are given and allocate none, which spares numba's reference counting."""
    root, setting = _cache_root(), numba.config.CACHE_DIR
    if root:
        numba.config.CACHE_DIR = str(root / _fingerprint(function.__module__.rpartition(".")[2]))
    try:
        return cast(Function, numba.njit(cache=bool(root), **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = setting


def inner(function: Function) -> Function:
    """A part of a kernel. Called from Python it is the plain function, so formulas also work on numpy's arrays."""
    return cast(Function, numba.extending.register_jitable(**_OPTIONS)(function))
