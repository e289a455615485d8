"""Sending the unfinished parts of a study to Slurm, as an array."""

import re
import shlex
import subprocess
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from shutil import which
from typing import NamedTuple

from mpisim.engines import engine_for
from mpisim.errors import InputError, MpisimError
from mpisim.parallel.launch import HOW_TO_GET_MPI, matching_mpiexec, mpi_library, slurm_plugin
from mpisim.runner.parts import Part
from mpisim.runner.slurm import site
from mpisim.runner.slurm.script import array_ranges
from mpisim.store.checkpoints import Checkpoint
from mpisim.store.files import DamageError
from mpisim.store.study_store import StudyStore
from mpisim.store.survey import survey


class ArraySize(NamedTuple):
    parts: int
    at_once: int | None = None

    @classmethod
    def parse(cls, text: str) -> "ArraySize":
        found = re.fullmatch(r"\s*\+?0*([1-9][0-9]{0,8})(?:%([1-9][0-9]{0,8}))?\s*", text)
        if not found:
            raise InputError(
                f"--array {text!r}: will not do. Give the number of parts, such as 100, "
                "or 100%10 to run at most 10 at once."
            )
        return cls(int(found[1]), int(found[2]) if found[2] else None)


@dataclass(frozen=True)
class Submission:
    store: Path
    at_once: int | None
    # For sbatch.
    options: Sequence[str]

    @property
    def script(self) -> Path:
        return Path(f"{self.store.resolve()}.sbatch")

    @property
    def logs(self) -> Path:
        return Path(f"{self.store.resolve()}.logs")

    def arrays(self, parts: Sequence[int]) -> Iterator[tuple[int, list[int]]]:
        """Cut the rising parts into arrays that Slurm takes: the part of index 0, and the indices."""
        size, most = site.array_limits()
        for stretch, members in groupby(parts, lambda part: part // size):
            indices = [part % size for part in members]
            yield from ((stretch * size, indices[at : at + most]) for at in range(0, len(indices), most))

    def command(self, first: int, indices: list[int], previous: str | None) -> list[str]:
        """Return the call of sbatch for an array that follows the job `previous`."""
        # Slurm expands % in this path, and has no way to keep a backslash.
        folder = "." if "\\" in str(self.logs) else str(self.logs).replace("%", "%%")
        array = array_ranges(indices) + (f"%{self.at_once}" if self.at_once else "")
        # Slurm throttles each array by itself, so they take turns.
        turn = [f"--dependency=afterany:{previous}"] if self.at_once and previous else []
        own = ["--parsable", f"--array={array}", f"--output={folder}/%A_%a.log"]
        return ["sbatch", *own, *self.options, *turn, str(self.script), str(first)]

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
    done = subprocess.run(
        command, capture_output=True, text=True, errors="replace", env=site.outside_environment(), check=False
    )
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
    if (plugin := slurm_plugin(library)) and site.lacks_plugin(plugin):
        return [matching_mpiexec(), "-n", str(ranks)]
    return ["srun", "--kill-on-bad-exit=1", *([f"--mpi={plugin}"] if plugin else [])]


def work_left(store: StudyStore, part: Part) -> int:
    """Return a number that falls as the part gets on, checkpoints included, and is 0 when it is done."""
    found = survey(store, part.chunks(store.layout.chunks.count))
    # One more than its steps, so that a case at its last step is not yet done.
    per_case = engine_for(store.layout.study).cost().work + 1
    left = found.unsolved * per_case + len(found.unfinished)
    for chunk in found.unfinished:
        try:
            manifest = Checkpoint(store.path, chunk).manifest()
        except DamageError:
            continue
        left -= manifest.case * per_case + manifest.step if manifest else 0
    return left
