"""The time and memory that a task will get, and refusing a study that cannot get on in them."""

import argparse
import logging
import math
import os
import re
import socket
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from mpisim.engines import engine_for
from mpisim.errors import InputError
from mpisim.runner.needs import needs_of
from mpisim.runner.slurm import site
from mpisim.store.layout import Layout
from mpisim.wording import show_bytes, show_seconds

# Python, its libraries and the kernels.
_PROCESS_BYTES = 200 * 2**20
_LONGEST_WARNING_SECONDS = 60
_NODES_OWN_FOLDERS = ("/tmp", "/var/tmp", "/dev/shm")
# Each option of sbatch that matters here: its short form, and the variable that stands in for it.
_OPTIONS = {
    "--time": (["-t"], "SBATCH_TIMELIMIT"),
    "--partition": (["-p"], "SBATCH_PARTITION"),
    "--mem": ([], "SBATCH_MEM_PER_NODE"),
    "--mem-per-cpu": ([], "SBATCH_MEM_PER_CPU"),
    "--cpus-per-task": (["-c"], ""),
    "--nodes": (["-N"], ""),
    "--ntasks-per-node": ([], ""),
}


@dataclass(frozen=True)
class Allowance:
    """Infinite where there is no limit, or Slurm does not tell it."""

    ranks: int
    seconds: float
    rank_bytes: float

    @property
    def warning_seconds(self) -> int:
        """How long before the limit a task is told to stop. Slurm may tell it half a minute sooner."""
        return int(min(self.seconds / 6, _LONGEST_WARNING_SECONDS))

    def check(self, layout: Layout) -> None:
        label, needs = layout.study.source.label, needs_of(layout)
        seconds = engine_for(layout.study).cost().unbroken_seconds
        if seconds > self.seconds - self.warning_seconds:
            raise InputError(
                f"{label}: a case takes about {show_seconds(seconds)} and cannot be saved half done, "
                f"but a task has {show_seconds(self.seconds)}, so none would finish. Put "
                f"--time={math.ceil(2 * seconds / 60) + 1} after the --, or make a case cheaper."
            )
        needed = _PROCESS_BYTES + needs.rank_memory + needs.case_memory / self.ranks
        if needed > self.rank_bytes:
            spread = "spread a case over more --ranks and nodes" if needs.case_memory else "save less"
            raise InputError(
                f"{label}: a rank needs about {show_bytes(needed)} of memory, and would get "
                f"{show_bytes(self.rank_bytes)}. Ask for --mem-per-cpu={math.ceil(1.5 * needed / 2**20)}M "
                f"after the --, or {spread}."
            )


def allowance_for(options: Sequence[str], ranks: int) -> Allowance:
    asked = _parsed(options)
    partition = site.partition(asked.partition)
    limit = asked.time or partition.get("DefaultTime", "").replace("NONE", "") or partition.get("MaxTime", "")
    return Allowance(ranks, _seconds(limit), _rank_bytes(asked, partition, ranks))


def warn_of_own_disk(store: Path, options: Sequence[str]) -> None:
    here = socket.gethostname().partition(".")[0]
    if any(store.resolve().is_relative_to(folder) for folder in _NODES_OWN_FOLDERS) and any(
        name != here for name, _, _ in site.nodes(_parsed(options).partition)
    ):
        logging.getLogger("mpisim").warning(
            "%s is in a folder that is usually each node's own, where tasks would not find it.", store
        )


def _parsed(options: Sequence[str]) -> argparse.Namespace:
    """What is wrong with an option is left for sbatch to say."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    for option, (short, variable) in _OPTIONS.items():
        parser.add_argument(option, *short, nargs="?", default=os.environ.get(variable))
    return parser.parse_known_args(options)[0]


def _seconds(limit: str) -> float:
    found = re.fullmatch(r"(?:(\d{1,9})-)?(\d{1,9}(?::\d{1,9}){0,2})", limit)
    if not found:
        return math.inf
    numbers = [int(number) for number in found[2].split(":")]
    units = (3600, 60, 1) if found[1] or len(numbers) == 3 else (60, 1)
    seconds = 86400 * int(found[1] or 0) + sum(map(math.prod, zip(numbers, units, strict=False)))
    # Slurm counts whole minutes, and 0 is no limit.
    return 60 * math.ceil(seconds / 60) or math.inf


def _rank_bytes(asked: argparse.Namespace, partition: dict[str, str], ranks: int) -> float:
    """Return the most that it can be: where Slurm is free to choose, it is given the benefit of the doubt."""
    nodes, cpus = (
        site.nodes(asked.partition or partition.get("PartitionName")),
        _largest(asked.cpus_per_task) or 1,
    )
    fit_on_a_node = max(max((count for _, _, count in nodes), default=ranks * cpus) // cpus, 1)
    spread = _largest(asked.nodes) or math.ceil(ranks / (_largest(asked.ntasks_per_node) or fit_on_a_node))
    sharing = math.ceil(ranks / spread)
    per_cpu, per_node = asked.mem_per_cpu, asked.mem
    if not (per_cpu or per_node):
        own = any(partition.get(name, "").isdecimal() for name in ("DefMemPerCPU", "DefMemPerNode"))
        per_cpu, per_node = map(partition.get if own else site.setting, ("DefMemPerCPU", "DefMemPerNode"))
    # A node whose memory was never configured claims 1 MB.
    largest = max((memory for _, memory, _ in nodes if memory > 2**20), default=math.inf)
    if math.isfinite(_bytes(per_cpu)):
        return min(_bytes(per_cpu) * cpus, largest)
    return min(_bytes(per_node), largest) / sharing


def _largest(text: str | None) -> int:
    return max(map(int, re.findall(r"\d{1,9}", text or "")), default=0)


def _bytes(text: str | None) -> float:
    found = re.fullmatch(r"(\d{1,15})([KMGT]?)B?", (text or "").upper())
    # 0 asks for all that a node has.
    return (int(found[1]) * 1024 ** ("KMGT".index(found[2] or "M") + 1) if found else 0) or math.inf
