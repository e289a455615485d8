"""What a study needs in disk, files and memory, and refusing one that cannot have it."""

import math
import os
import resource
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from mpisim.errors import InputError
from mpisim.job.agent_study import AgentStudy
from mpisim.runner.plan import working_bytes_per_case
from mpisim.store.layout import Layout
from mpisim.store.snapshots import MAX_BLOCK

MAX_CHUNK_BYTES = 4 * 2**30
MAX_FILES = 1_000_000
_FILES_PER_SNAPSHOT_GROUP = 18


@dataclass(frozen=True)
class Needs:
    disk: int
    files: int
    # For the chunk that a rank works on.
    rank_memory: int
    # For one case's agents, shared among its ranks.
    case_memory: int


def needs_of(layout: Layout) -> Needs:
    study, chunk_memory = layout.study, working_bytes_per_case(layout) * layout.chunks.length
    if not isinstance(study, AgentStudy):
        return Needs(layout.total_bytes, layout.total_files, chunk_memory, 0)
    (alive, born), axes = study.most_agents, study.job.model.dimensions
    has_pub = "pub_every" in study.per_agent or study.cases.probe(["pub_every"])["pub_every"].any()
    # The columns; then an allowance for the sort, the screen and the spreaders.
    per_agent = (8 * axes + 4) * (2 if has_pub else 1) + 8 * len(study.per_agent) + 9 + 24
    if not study.snapshot_steps:
        return Needs(layout.total_bytes, layout.total_files, chunk_memory, int(alive * per_agent))
    snapshots, block = study.cases.count * len(study.snapshot_steps), snapshot_block(study)
    blocks, per_snapshot = snapshots * math.ceil(born / block), 8 * axes + 1
    files = layout.total_files + 2 * blocks + study.cases.count * _FILES_PER_SNAPSHOT_GROUP
    disk = layout.total_bytes + blocks * block * per_snapshot
    return Needs(disk, files, chunk_memory, int(born * (per_agent + per_snapshot)))


def snapshot_block(study: AgentStudy) -> int:
    born = math.ceil(study.most_agents[1])
    return math.ceil(born / math.ceil(born / MAX_BLOCK))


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


def show_bytes(count: float) -> str:
    for unit in ("B", "kB", "MB", "GB", "TB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} PB"
