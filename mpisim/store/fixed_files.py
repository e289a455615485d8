"""The files that a study's store has from the start, and mending them: metadata, coordinates and inputs."""

import json
import logging
from contextlib import suppress
from pathlib import Path
from typing import Any

from mpisim.store.arrays import EMPTY_GROUP, group_files
from mpisim.store.files import PRIVATE, is_there, names_in, read_json, write_atomically
from mpisim.store.layout import Layout
from mpisim.store.root import has_lost_attributes, read_root, root_attributes, write_root
from mpisim.store.stored_job import input_files

# Beyond this, listing the arrays of each case's groups would make the root too large to read at every open.
_MOST_CASES_IN_FULL = 2000

log = logging.getLogger("mpisim")


def study_attributes(layout: Layout) -> dict[str, Any]:
    job, inputs = layout.study.job.as_dict(), layout.study.source.input_digests()
    return root_attributes(layout.contents.kind, job, inputs=inputs, platforms=[])


def fixed_files(layout: Layout) -> dict[str, bytes]:
    files = group_files(layout.indexes | layout.sampled | layout.results, study_attributes(layout))
    if layout.contents.groups:
        files["zarr.json"] = json.dumps(_with_case_groups(json.loads(files["zarr.json"]), layout)).encode()
    groups = {f"{name}/zarr.json": EMPTY_GROUP for name in (*layout.contents.groups, PRIVATE)}
    return files | groups | input_files(layout.study.source)


def mend_fixed_files(path: Path, layout: Layout) -> None:
    root = read_root(path)
    whole_root = _with_case_groups(root, layout)
    for name, content in fixed_files(layout).items():
        if not _is_whole(path / name, content):
            log.warning("%s was damaged, and is written again.", path / name)
            if name == "zarr.json":
                write_root(path, whole_root)
            else:
                write_atomically(path, name, [content], durable=True)
    # It can be used as it is, so it need not be writable.
    with suppress(OSError):
        if has_lost_attributes(path):
            members = whole_root["consolidated_metadata"]["metadata"]
            added = {
                name: read_json(path / name / "zarr.json") for name in names_in(path) - {PRIVATE, *members}
            }
            members |= {name: member for name, member in added.items() if member.get("node_type") == "array"}
            write_root(path, whole_root)
            log.warning("%s had lost its attributes, as to_zarr makes it do. They are back.", path)
        elif whole_root != root:
            write_root(path, whole_root)


def list_finished_groups(path: Path, layout: Layout) -> None:
    """Copy to the root the attributes and arrays of each case's groups, which are known once it has run."""
    root = read_root(path) if layout.contents.groups else {}
    members, is_changed = root.get("consolidated_metadata", {}).get("metadata", {}), False
    has_room = layout.study.cases.count <= _MOST_CASES_IN_FULL
    listed = {name.rpartition("/")[0] for name in members}
    for name, member in list(members.items()):
        is_missing = name not in listed if has_room else not member.get("attributes")
        if name.rpartition("/")[0] in layout.contents.groups and is_missing:
            group = read_json(path / name / "zarr.json")
            arrays = group.get("consolidated_metadata", {}).get("metadata", {}) if has_room else {}
            member["attributes"] = group.get("attributes", {})
            members |= {f"{name}/{own}": array for own, array in arrays.items()}
            is_changed |= bool(member["attributes"] or arrays)
    if is_changed:
        with suppress(OSError):
            write_root(path, root)


def _with_case_groups(root: dict[str, Any], layout: Layout) -> dict[str, Any]:
    """List each case's groups, which xarray finds only through the root.

    Where an entry has no arrays, Zarr 3.1 looks for them in the group, but later versions take it for empty.
    """
    listing, groups, entry = root["consolidated_metadata"], layout.contents.groups, json.loads(EMPTY_GROUP)
    members = {
        name: member
        for name, member in listing["metadata"].items()
        if name.partition("/")[0] not in (*groups, PRIVATE) or name.count("/") == 2
    }
    for group in groups:
        for name in (group, *(f"{group}/{case}" for case in range(layout.study.cases.count))):
            members[name] = entry | {"attributes": listing["metadata"].get(name, entry)["attributes"]}
    return root | {"consolidated_metadata": listing | {"metadata": members}}


def _is_whole(path: Path, content: bytes) -> bool:
    try:
        found = path.read_bytes() if is_there(path) else b""
        # Another version of zarr may word the same metadata differently.
        return bool(json.loads(found)) if path.suffix == ".json" else found == content
    except (FileNotFoundError, ValueError):
        return False
