"""Sending the unfinished parts of a study to Slurm, as an array."""

import re
import shlex
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from shutil import which

from mpisim.engines import engine_for
from mpisim.errors import InputError, MpisimError
from mpisim.parallel.launch import HOW_TO_GET_MPI, matching_mpiexec, mpi_library, slurm_plugin
from mpisim.runner.parts import Part
from mpisim.runner.slurm.script import array_ranges
from mpisim.store.checkpoints import Checkpoint
from mpisim.store.files import DamageError
from mpisim.store.study_store import StudyStore
from mpisim.store.survey import survey

_DEFAULT_MAX_ARRAY_SIZE = 1001
_SLURM_TIMEOUT_SECONDS = 120


@dataclass(frozen=True)
class Submission:
    store: Path

    @property
    def script(self) -> Path:
        return Path(f"{self.store.resolve()}.sbatch")

    @property
    def logs(self) -> Path:
        return Path(f"{self.store.resolve()}.logs")

    def commands(self, parts: Sequence[int], options: Sequence[str]) -> list[list[str]]:
        """Return a call of sbatch for each stretch of parts that fits in one array."""
        size, commands = _max_array_size(), []
        # Slurm expands % in this path, and has no way to keep a backslash.
        folder = "." if "\\" in str(self.logs) else str(self.logs).replace("%", "%%")
        for stretch, members in groupby(parts, lambda part: part // size):
            array = array_ranges([part % size for part in members])
            own = ["--parsable", f"--array={array}", f"--output={folder}/%A_%a.log"]
            commands.append(["sbatch", *own, *options, str(self.script), str(stretch * size)])
        return commands

    def write_script(self, text: str) -> None:
        self.logs.mkdir(exist_ok=True)
        self.script.write_text(text, errors="surrogateescape")


def check_sbatch(options: Sequence[str], needs_slurm: bool) -> None:
    for option in options:
        if re.match(r"--(array|ntasks|wrap)(=|$)|-[an]($|\d)", option):
            raise InputError(
                f"{option}: mpisim sets this itself. Use its --array and --ranks, before the --."
            )
    if needs_slurm and not which("sbatch"):
        raise InputError(
            "sbatch: not found. Submit from a Slurm login node, or see the script with --dry-run."
        )


def send(command: list[str]) -> str:
    """Call sbatch, and return the job id."""
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    if done.returncode:
        raise MpisimError(
            f"sbatch failed: {done.stderr.strip()}\nThe store is ready: put that right and submit again."
        )
    return done.stdout.strip().split(";")[0]


def launcher_for(ranks: int, asked: str | None) -> list[str]:
    """Return the words that start the ranks. A user's own launcher is taken as it is."""
    if asked is not None:
        try:
            words = shlex.split(asked)
        except ValueError as error:
            raise InputError(f"--launcher {asked!r}: {error}. Check its quotes.") from None
        return [*words, "-n", str(ranks)] if words else []
    if ranks == 1:
        return []
    if (library := mpi_library()) is None:
        raise InputError(f"--ranks {ranks}: there is no MPI library. {HOW_TO_GET_MPI}")
    plugin, offered = slurm_plugin(library), _ask_slurm("srun", "--mpi=list")
    if plugin and offered and not re.search(rf"^\W*(srun: )?{plugin}\s*$", offered, re.MULTILINE):
        return [matching_mpiexec(), "-n", str(ranks)]
    return ["srun", "--kill-on-bad-exit=1", *([f"--mpi={plugin}"] if plugin else [])]


def work_left(store: StudyStore, part: Part) -> int:
    """Return a number that falls as the part gets on, checkpoints included, and is 0 when it is done."""
    found = survey(store, part.chunks(store.layout.chunks.count))
    # One more than its steps, so that a case at its last step is not yet done.
    per_case = engine_for(store.layout.study).cost().work + 1
    left = found.pending * per_case
    for chunk in found.unfinished:
        try:
            manifest = Checkpoint(store.path, chunk).manifest()
        except DamageError:
            continue
        left -= manifest.case * per_case + manifest.step if manifest else 0
    return left


def _max_array_size() -> int:
    found = re.search(r"^MaxArraySize\s*=\s*(\d+)", _ask_slurm("scontrol", "show", "config"), re.MULTILINE)
    if found and int(found[1]) == 0:
        raise InputError(
            "--array: this cluster has MaxArraySize = 0, and so no arrays. Use sbatch with mpisim run."
        )
    return int(found[1]) if found else _DEFAULT_MAX_ARRAY_SIZE


def _ask_slurm(*command: str) -> str:
    """Return what it prints, or nothing where there is no Slurm to ask."""
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, timeout=_SLURM_TIMEOUT_SECONDS, check=True
        )
    except (OSError, subprocess.SubprocessError):
        return ""
    return done.stdout + done.stderr
