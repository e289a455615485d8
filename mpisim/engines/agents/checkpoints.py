"""Saving an agent chunk in the middle of a case, and taking it up again on any number of ranks."""

import uuid
from dataclasses import dataclass

import numpy as np

from mpisim.engines.agents.epidemic import Epidemic
from mpisim.engines.agents.infections import InfectionLog
from mpisim.engines.agents.plan import DISTANCES, IN_PUB
from mpisim.engines.agents.results import Results
from mpisim.store.checkpoints import Checkpoint, Manifest
from mpisim.store.files import DamageError

_PIECE = 2**20


@dataclass(frozen=True)
class Checkpoints:
    """Both methods are collective. `member` is the place in `cases` of the one that is under way."""

    checkpoint: Checkpoint
    cases: list[int]
    results: Results

    def save(self, member: int, epidemic: Epidemic, log: InfectionLog) -> None:
        team, people, results = epidemic.team, epidemic.people, self.results
        generation = team.broadcast(f"{epidemic.step}-{uuid.uuid4().hex[:8]}")
        pieces = {f"agents-{team.rank}-{first}": first for first in range(0, people.count, _PIECE)}
        for piece, first in pieces.items():
            self.checkpoint.write_piece(generation, piece, people.records(slice(first, first + _PIECE)))
        results.take_from(epidemic, member)
        changes = np.diff(team.sum(results.history), axis=1, prepend=0)
        all_pieces = [name for names in team.gather(list(pieces)) for name in names]
        if team.is_root:
            others = {
                "changes": changes,
                "faults": results.faults,
                "switches": results.switches,
                "infections": log.rest,
            }
            for piece, values in others.items():
                self.checkpoint.write_piece(generation, piece, values)
            manifest = Manifest(generation, member, epidemic.step, all_pieces, self.cases, log.blocks)
            self.checkpoint.commit(manifest, others)

    def restore(self, manifest: Manifest, epidemic: Epidemic, log: InfectionLog) -> None:
        """If any rank meets a damaged file, all raise DamageError."""
        team, results, problems = epidemic.team, self.results, []

        def read(piece: str, dtype: type) -> np.ndarray:
            try:
                return self.checkpoint.read_piece(manifest.generation, piece, dtype)
            except DamageError as error:
                problems.append(str(error))
                return np.empty(0)

        changes, is_first_format = read("changes", np.int64), manifest.cases is None
        faults, switches, infections = (
            (results.faults, results.switches, log.rest)
            if is_first_format
            else (read("faults", np.int64), read("switches", np.float64), read("infections", np.int64))
        )
        for first in range(0, len(manifest.pieces), team.size):
            own = manifest.pieces[first + team.rank : first + team.rank + 1]
            records = (read(own[0], np.float64) if own else np.empty(0)).reshape(
                -1, len(epidemic.plan.columns)
            )
            epidemic.admit(_from_first_format(records, epidemic) if is_first_format else records)
        if manifest.cases not in (None, self.cases) or changes.size != results.history.size:
            problems.append("A checkpoint is of other cases than those that are left.")
        if found := [problem for theirs in team.gather(problems) for problem in theirs]:
            raise DamageError(found[0])
        history = changes.reshape(results.history.shape).cumsum(axis=1)
        results.faults[:], results.switches[:] = faults, switches.reshape(results.switches.shape)
        if team.is_root:
            results.history[:] = history
            log.blocks, log.rest = manifest.infection_blocks, infections.reshape(-1, log.rest.shape[1])
        results.give_to(epidemic, manifest.case)
        epidemic.resume(manifest.step, history[manifest.case, manifest.step])


def _from_first_format(records: np.ndarray, epidemic: Epidemic) -> np.ndarray:
    """It had the step of recovery in place of that of entering a state, and the marks in bits 2 and 3."""
    columns = dict(zip(epidemic.plan.columns, records.T, strict=True))
    columns["entered"] -= columns.get("own recovery_steps", epidemic.rules.values.get("recovery_steps", 0))
    flags = columns["flags"].astype(np.int64)
    columns["flags"][:] = flags & 3 | (flags >> 2 & 1) * DISTANCES | (flags >> 3) * IN_PUB
    return records
