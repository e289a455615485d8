"""A cache of compiled kernels that many ranks can share, and that damage cannot poison.

Numba's own cache has no lock, trusts its files, and misses edits to the functions that a kernel
calls. So each kernel gets a folder, named by all that it depends on and sealed with a checksum.
"""

import atexit
import fcntl
import hashlib
import inspect
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, wraps
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
from llvmlite import binding
from numba.core.compiler_lock import global_compiler_lock

from mpisim.jit.options import OPTIONS, Function

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(r"^from (mpisim[\w.]*) import (\([^)]*|.*)", re.MULTILINE)


@cache
def cache_folder() -> Path:
    """Return the first usable of $MPISIM_CACHE_DIR, the user's cache folder and a temporary one."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 (never raises)
    for folder in (os.environ.get("MPISIM_CACHE_DIR"), Path(home, "mpisim")):
        if folder and _is_writable(Path(folder)):
            return Path(folder).absolute()
    shared = Path(tempfile.gettempdir(), f"mpisim-{os.getuid()}")
    # The cache holds code, so a folder that someone else has put there will not do.
    if _is_writable(shared) and shared.lstat().st_uid == os.getuid():
        return shared
    return _private_folder()


def kernel(function: Function) -> Function:
    """Compile `function` at its first call. Every call must have the same argument types."""
    compiled: list[Callable[..., Any]] = []

    @wraps(function)
    def call(*arguments: Any) -> Any:
        if not compiled:
            compiled.append(compile_kernel(function, tuple(map(numba.typeof, arguments))))
        return compiled[0](*arguments)

    return call  # type: ignore[return-value]


def compile_kernel(function: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    """Return Numba's dispatcher for `function`, loaded from the cache if it is there and whole."""
    source = Path(inspect.getfile(function))
    try:
        origin = (source, source.stat().st_mtime_ns, signature)
        digest = _digest(_platform(), _sources(source), repr(origin).encode())
        folder = cache_folder() / f"{function.__name__}-{digest}"
        with suppress(Exception):
            if _is_sealed(folder):
                return _load(function, signature, folder)
        return _compile_and_seal(function, signature, folder)
    except OSError:
        return _compile(function, signature, None)


def cached_bytes(stem: str, source: str, make: Callable[[], bytes]) -> bytes:
    """Return what `make` gives for this source on this machine, from the cache if it is there and whole."""
    path = cache_folder() / f"{stem}-{_digest(_platform(), source.encode())}.o"
    with suppress(OSError):
        seal, _, content = path.read_bytes().partition(b"\n")
        if seal.decode("ascii", "replace") == _digest(content):
            return content
    content = make()
    # A reader that meets half of it sees a wrong seal, and makes its own.
    with suppress(OSError):
        path.write_bytes(_digest(content).encode() + b"\n" + content)
    return content


def import_generated(stem: str, source: str) -> ModuleType:
    """Return the module with this source. It is kept as a file, since Numba caches only those."""
    name = f"{stem}_{_digest(source.encode())}"
    try:
        path = _kept(cache_folder() / f"{name}.py", source)
    except OSError:
        path = _kept(_private_folder() / f"{name}.py", source)
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    exec(compile(source, path, "exec"), module.__dict__)
    return module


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


def _kept(path: Path, source: str) -> Path:
    def is_whole() -> bool:
        return path.is_file() and path.read_bytes() == source.encode()

    if not is_whole():
        with _locked(path):
            if not is_whole():
                path.write_bytes(source.encode())
    return path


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
    return _digest(*(path.read_bytes() for path in sorted(folder.glob("*/*.nb[ic]"))))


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
    return _digest(*sorted(found.values())).encode()


@cache
def _platform() -> bytes:
    target = (binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten())
    settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
    return repr((sys.version, numba.__version__, binding.llvm_version_info, target, settings)).encode()


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:20]


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@cache
def _private_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="mpisim-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
