"""A store's folder and root attributes: making it in one step, knowing it again, and removing it."""

import errno
import json
import os
import shutil
import time
import uuid
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from mpisim.errors import InputError
from mpisim.store.arrays import EMPTY_GROUP
from mpisim.store.copies import is_copy
from mpisim.store.files import PRIVATE, read_json, write_atomically, write_new
from mpisim.store.identity import is_present
from mpisim.version import __version__

FORMAT_VERSION = 1
_SPARE_ROOT = f"{PRIVATE}/root.json"
_DEPENDENCIES = ("numpy", "numba", "llvmlite", "scipy", "zarr", "xarray", "mpi4py")
_ABANDONED_AFTER_SECONDS = 3600


@cache
def versions() -> dict[str, str]:
    return {"mpisim": __version__} | {name: version(name) for name in _DEPENDENCIES}


def root_attributes(kind: str, job: Mapping[str, Any], **more: Any) -> dict[str, Any]:
    return {"format_version": FORMAT_VERSION, "kind": kind, "job": job, "versions": dict(versions()), **more}


def kind_held(attributes: Mapping[Any, Any]) -> str:
    """Return "fit", "posterior", or for any kind of model "study"."""
    return attributes["kind"] if attributes["kind"] in ("fit", "posterior") else "study"


def check_holds(place: Path | str, held: str, wanted: str, cure: str) -> None:
    if held != wanted:
        raise InputError(f"{place}: holds a {held}, not a {wanted}. {cure}")


def holds_posterior(path: Path) -> bool:
    with suppress(InputError):
        return kind_held(read_root(path)["attributes"]) == "posterior"
    return False


def is_vacant(path: Path) -> bool:
    try:
        is_present(path)
        return not any(path.iterdir())
    except FileNotFoundError:
        return True
    except NotADirectoryError:
        return not path.exists()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Choose another place.") from None


def read_root(path: Path) -> dict[str, Any]:
    """Return the root's zarr.json, with what damage or xarray has taken from it filled in from its spare."""
    is_present(path)
    root = read_json(path / "zarr.json")
    if not _has_attributes(root):
        spare = read_json(path / _SPARE_ROOT)
        if not _has_attributes(spare):
            if not os.path.lexists(path):
                raise InputError(f"{path}: no such store. Check the path, or make it with `mpisim run`.")
            raise InputError(f"{path}: is not an mpisim store, and is left as it is. Choose another path.")
        root = _joined(spare, root)
    elif not root.get("consolidated_metadata"):
        root = _joined(read_json(path / _SPARE_ROOT) or root, root)
    format_version = root["attributes"]["format_version"]
    if format_version > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format {format_version}, and this mpisim reads up to {FORMAT_VERSION}. "
            "Upgrade mpisim."
        )
    return root


def read_study_root(path: Path) -> dict[str, Any]:
    if is_copy(path):
        raise InputError(
            f"{path}: is a copy that xarray or `export` saved, which can be read but not run. "
            "Give the store that it came from."
        )
    root = read_root(path)
    check_holds(path, kind_held(root["attributes"]), "study", "Give the store of a run.")
    return root


def has_lost_attributes(path: Path) -> bool:
    """`to_zarr(mode="a")` replaces the root's attributes with those of what it adds."""
    root = read_json(path / "zarr.json")
    return not _has_attributes(root) or not root.get("consolidated_metadata")


def _has_attributes(root: Mapping[str, Any]) -> bool:
    with suppress(KeyError, TypeError):
        attributes = root["attributes"]
        return "mpisim" in attributes["versions"] and isinstance(attributes["format_version"], int)
    return False


def _joined(spare: dict[str, Any], changed: dict[str, Any]) -> dict[str, Any]:
    """Return the spare root, with the attributes and arrays that a user has added."""
    with suppress(KeyError, TypeError):
        spare["attributes"] = changed["attributes"] | spare["attributes"]
        spare["consolidated_metadata"]["metadata"] |= changed["consolidated_metadata"]["metadata"]
    return spare


def write_root(path: Path, root: Mapping[str, Any]) -> None:
    for name in ("zarr.json", _SPARE_ROOT):
        write_atomically(path, name, [json.dumps(root, indent=1).encode()], durable=True)


def create_store(path: Path, files: Mapping[str, bytes], overwrite: bool = False) -> bool:
    """Make a store of `files`, all at once. Return False if another process made it first."""
    target = path.resolve()
    draft = target.with_name(f".mpisim-{uuid.uuid4().hex}")
    files = {**files, f"{PRIVATE}/zarr.json": EMPTY_GROUP, _SPARE_ROOT: files["zarr.json"]}
    try:
        _write_draft(draft, files)
        if overwrite and not is_vacant(path):
            read_root(path)
            shutil.rmtree(target.rename(draft.with_name(f"{draft.name}-old")), ignore_errors=True)
        draft.rename(target)
    except OSError as error:
        if error.errno in (errno.ENOTEMPTY, errno.EEXIST) and not is_vacant(path):
            return False
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise InputError(
            f"{path}: cannot be written: {error.strerror}. Choose another place with -o."
        ) from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    _sweep_drafts(target.parent)
    return True


def _write_draft(draft: Path, files: Mapping[str, bytes]) -> None:
    draft.mkdir(parents=True)
    for name, content in files.items():
        (draft / name).parent.mkdir(parents=True, exist_ok=True)
        try:
            write_new(draft / name, [content], durable=name in ("zarr.json", _SPARE_ROOT) or PRIVATE in name)
        except FileExistsError:
            raise InputError(
                f"'{Path(name).parent}' differs from another name only by case, which this file system "
                "cannot tell apart. Rename one of them."
            ) from None


def _sweep_drafts(folder: Path) -> None:
    """Remove what a kill left behind, once it is too old to be another run's work in progress."""
    for draft in folder.glob(f".mpisim-{'[0-9a-f]' * 32}*"):
        with suppress(OSError):
            if time.time() - draft.stat().st_ctime > _ABANDONED_AFTER_SECONDS:
                shutil.rmtree(draft)
