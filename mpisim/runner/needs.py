"""What a study needs in disk, files and memory, and refusing one that cannot have it."""

import os
import resource
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from mpisim.engines import engine_for
from mpisim.errors import InputError
from mpisim.store.layout import Layout
from mpisim.wording import show_bytes

MAX_CHUNK_BYTES = 4 * 2**30
MAX_FILES = 1_000_000


@dataclass(frozen=True)
class Needs:
    disk: int
    files: int
    # For the chunk that a rank works on.
    rank_memory: int
    # For one case, shared among its ranks.
    case_memory: int


def needs_of(layout: Layout) -> Needs:
    cost, cases = engine_for(layout.study).cost(), layout.study.cases.count
    return Needs(
        disk=layout.total_bytes + cases * cost.snapshot_bytes,
        files=layout.total_files + cases * cost.snapshot_files,
        rank_memory=(layout.bytes_per_case + cost.working_bytes) * layout.chunks.length,
        case_memory=cost.tiling.memory if cost.tiling else 0,
    )


def check_limits(layout: Layout) -> None:
    """Refuse a study that is too large on any machine."""
    needs, label = needs_of(layout), layout.study.source.label
    if needs.rank_memory > MAX_CHUNK_BYTES:
        raise InputError(
            f"{label}: the results would take {show_bytes(layout.total_bytes)}, in chunks of "
            f"{show_bytes(needs.rank_memory)}, and the limit is {show_bytes(MAX_CHUNK_BYTES)} a chunk. "
            "Set output.trajectories = false, save less often, or use fewer cases."
        )
    if needs.files > MAX_FILES:
        raise InputError(
            f"{label}: output.snapshot_every: the snapshots would take {show_bytes(needs.disk)} in "
            f"{needs.files:.3g} files, and the limit is {MAX_FILES:,} files. "
            "Take fewer snapshots, or of fewer cases."
        )


def check_disk(layout: Layout, store: Path, freed: int = 0) -> None:
    target = store.resolve()
    # Unlike Path.exists, this takes a folder that may not be read for one that is not there.
    existing = next(filter(os.path.exists, (target, *target.parents)))
    needed, free = needs_of(layout).disk, shutil.disk_usage(existing).free + freed
    if needed > free:
        raise InputError(
            f"{store}: would take {show_bytes(needed)}, and its disk has {show_bytes(free)} free. "
            "Choose another place with -o, or save less: no trajectories, fewer times or fewer snapshots."
        )


def machine_memory() -> int:
    """Return the memory of this node, or of the job's share of it."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            file = "memory.limit_in_bytes" if controllers else "memory.max"
            for group in (Path(name), *Path(name).parents):
                with suppress(OSError, ValueError):
                    limits.append(int(Path(f"/sys/fs/cgroup/{controllers}/{group}/{file}").read_text()))
    return min(limits)


def rank_memory(ranks_on_node: int) -> int:
    share, own_limit = machine_memory() // ranks_on_node, resource.getrlimit(resource.RLIMIT_AS)[0]
    return share if own_limit == resource.RLIM_INFINITY else min(share, own_limit)
