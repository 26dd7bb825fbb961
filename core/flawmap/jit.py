"""How flawmap compiles its numerical loops with Numba, and keeps the machine code on disk."""

import contextlib
import hashlib
import logging
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

Function = TypeVar("Function", bound=Callable[..., Any])

logger = logging.getLogger(__name__)

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(rb"^ *(?:from|import) flawmap\.([\w.]+)(?: import (\([^)]*|.*))?", re.M)


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk. Releases the GIL, so workers can use threads."""
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    with contextlib.suppress(RuntimeError, OSError):  # no writable folder: compile at each start
        compiled._cache = _cache_of(function)
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """A helper for kernels only, expanded where it is called."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))


def subroutine(function: Function) -> Function:
    """A function that only compiled code calls, and that neither makes nor returns an array.

    It gets no wrapper for Python, which takes long to compile for a tuple of arrays, and no cache,
    since its callers' machine code holds it. It counts no references to its arrays, which would
    take much of the time of such short calls.
    """
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(error_model="numpy", **options)(function))


def _cache_of(function: Callable[..., Any]) -> Any:
    """Numba's own cache looks at the kernel's file alone, though its machine code also holds the
    helpers and constants that the file imports."""
    kept = FunctionCache(function)
    stamp = _digest_of_sources(Path(function.__code__.co_filename))
    kept._cache_file = _CacheIndex(kept.cache_path, kept._impl.filename_base, stamp)
    return kept


class _CacheIndex(IndexDataCacheFile):  # type: ignore[misc]
    """Numba unpickles its index before it compares the stamp. After an upgrade, the index may name
    a class that no longer exists. An index that cannot be read is out of date."""

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:  # unpickling can raise anything
            return {}

    def load(self, key: Any) -> Any:
        machine_code = super().load(key)
        if machine_code is None:
            _announce_compiling()
        return machine_code


@cache
def _announce_compiling() -> None:
    """Logs once for each process."""
    logger.info("compiling for this machine, which only the first run needs")


@cache
def _digest_of_sources(file: Path) -> str:
    """Of a file and all of flawmap that it imports, however indirectly."""
    sources, waiting = {}, [file]
    while waiting:
        if (path := waiting.pop()) not in sources:
            sources[path], imported = _read(path)
            waiting += imported
    return hashlib.sha256(b"".join(sources.values())).hexdigest()


@cache
def _read(file: Path) -> tuple[bytes, list[Path]]:
    source, candidates = file.read_bytes(), []
    for module, names in _IMPORT.findall(source):
        place = _PACKAGE.joinpath(*module.decode().split("."))
        candidates += [place.with_suffix(".py"), place / "__init__.py"]
        candidates += [place / f"{name}.py" for name in re.findall(r"\w+", names.decode())]
    return source, [path for path in candidates if path.is_file()]
