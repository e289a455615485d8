"""Where compiled code is kept, and what it depends on beside its source."""

import atexit
import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from llvmlite import binding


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


def cached_bytes(stem: str, source: str, make: Callable[[], bytes]) -> bytes:
    """Return what `make` gives for this source on this machine, from the cache if it is there and whole."""
    path = cache_folder() / f"{stem}-{digest(platform_key(), source.encode())}.o"
    with suppress(OSError):
        seal, _, content = path.read_bytes().partition(b"\n")
        if seal.decode("ascii", "replace") == digest(content):
            return content
    content = make()
    # A reader that meets half of it sees a wrong seal, and makes its own.
    with suppress(OSError):
        path.write_bytes(digest(content).encode() + b"\n" + content)
    return content


@cache
def platform_key() -> bytes:
    target = (binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten())
    settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
    return repr((sys.version, binding.llvm_version_info, target, settings)).encode()


def digest(*parts: bytes) -> str:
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
