"""A cache of compiled kernels that many ranks can share, and that damage cannot poison.

Numba's own cache has no lock, trusts its files, and misses edits to the functions that a kernel
calls. So each kernel gets a folder, named by all that it depends on and sealed with a checksum.
"""

import fcntl
import inspect
import re
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any

import numba
from numba.core.compiler_lock import global_compiler_lock

from mpisim.jit.cache_files import cache_folder, digest, platform_key
from mpisim.jit.options import OPTIONS, Function

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(r"^from (mpisim[\w.]*) import (\([^)]*|.*)", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile `function` at its first call. Calls may differ only in the dtypes in their first argument."""
    compiled: dict[Any, Callable[..., Any]] = {}

    @wraps(function)
    def call(*arguments: Any) -> Any:
        first = arguments[0] if isinstance(arguments[0], tuple) else ()
        precision = tuple(getattr(item, "dtype", None) for item in first)
        if precision not in compiled:
            compiled[precision] = compile_kernel(function, tuple(map(numba.typeof, arguments)))
        return compiled[precision](*arguments)

    return call  # type: ignore[return-value]


def compile_kernel(function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    """Return Numba's dispatcher for `function`, loaded from the cache if it is there and whole."""
    source = Path(inspect.getfile(function))
    try:
        origin = (numba.__version__, source, source.stat().st_mtime_ns, signature)
        key = digest(platform_key(), _sources(source), repr(origin).encode())
        folder = cache_folder() / f"{function.__name__}-{key}"
        with suppress(Exception):
            if _is_sealed(folder):
                return _load(function, signature, folder)
        return _compile_and_seal(function, signature, folder)
    except OSError:
        return _compile(function, signature, None)


def _compile_and_seal(function: Callable[..., Any], signature: tuple[Any, ...], folder: Path) -> Any:
    with _locked(folder):
        # Another rank may have compiled it while this one waited.
        with suppress(Exception):
            if _is_sealed(folder):
                return _compile(function, signature, folder)
        shutil.rmtree(folder, ignore_errors=True)
        dispatcher = _compile(function, signature, folder)
        with suppress(OSError):
            (folder / "seal").write_text(_contents_digest(folder))
        return dispatcher


def _compile(function: Callable[..., Any], signature: tuple[Any, ...], folder: Path | None) -> Any:
    dispatcher = _dispatcher(function, folder)
    dispatcher.compile(signature)
    dispatcher.disable_compile()
    return dispatcher


@global_compiler_lock
def _load(function: Callable[..., Any], signature: tuple[Any, ...], folder: Path) -> Any:
    """As `_compile` on a full folder, without the half second in which Numba would set up its compiler.

    It leans on Numba's internals, so its caller falls back on `_compile`.
    """
    from numba.core.runtime import rtsys

    dispatcher = _dispatcher(function, folder)
    rtsys.initialize(dispatcher.targetctx)
    dispatcher.add_overload(dispatcher._cache._load_overload(signature, dispatcher.targetctx))
    dispatcher.disable_compile()
    return dispatcher


def _dispatcher(function: Callable[..., Any], folder: Path | None) -> Any:
    dispatcher = numba.njit(**OPTIONS)(function)
    if folder:
        users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            dispatcher.enable_caching()
        except RuntimeError as error:
            raise OSError(error) from None
        finally:
            numba.config.CACHE_DIR = users_folder
    return dispatcher


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    with path.with_suffix(".lock").open("a") as lock:
        # Some cluster file systems have no locks. Each rank then compiles for itself.
        with suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _is_sealed(folder: Path) -> bool:
    return (folder / "seal").read_text() == _contents_digest(folder)


def _contents_digest(folder: Path) -> str:
    return digest(*(path.read_bytes() for path in sorted(folder.glob("*/*.nb[ic]"))))


@cache
def _sources(file: Path) -> bytes:
    """Return a digest of a kernel's file, and of all the files of mpisim that it imports in turn."""
    found, waiting = {}, [file]
    while waiting:
        if (path := waiting.pop()) not in found and path.is_file():
            found[path] = path.read_bytes()
            for module, names in _IMPORT.findall(found[path].decode()):
                place = _PACKAGE.joinpath(*module.split(".")[1:])
                waiting += [
                    place.with_suffix(".py"),
                    *(place / f"{name}.py" for name in re.findall(r"\w+", names)),
                ]
    return digest(*sorted(found.values())).encode()
