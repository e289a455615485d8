"""The record of each CPU and set of versions that has written results to a store."""

import json
import uuid
from collections.abc import Iterable
from pathlib import Path

from mpisim.store.files import PRIVATE, names_in, read_json, write_atomically
from mpisim.store.root import read_root, write_root

Platform = dict[str, str]

_PREFIX = "platform-"


def record_platforms(path: Path, platforms: Iterable[Platform] = ()) -> list[Platform]:
    """Add to the root's attribute, and return all that it holds.

    Parts that start together may undo each other's change, so each leaves a file too, for the next call.
    """
    root = read_root(path)
    known = root["attributes"]["platforms"]
    count = len(known)
    for name in sorted(name for name in names_in(path / PRIVATE) if name.startswith(_PREFIX)):
        if recorded := read_json(path / PRIVATE / name):
            _add(known, recorded)
    for platform in platforms:
        if _add(known, platform):
            write_atomically(path, f"{PRIVATE}/{_PREFIX}{uuid.uuid4().hex}", [json.dumps(platform).encode()])
    if len(known) > count:
        write_root(path, root)
    return known


def describe_difference(first: Platform, second: Platform) -> str:
    """Return nothing if they are alike in all that both record."""
    differing = (key for key in first if first[key] != second.get(key, first[key]))
    return "; ".join(f"{key} {first[key]} and {second[key]}" for key in differing)


def _add(known: list[Platform], platform: Platform) -> bool:
    if is_new := all(describe_difference(other, platform) for other in known):
        known.append(platform)
    return is_new
