"""Saving an agent chunk in the middle of a case, and taking it up again on any number of ranks."""

import uuid

import numpy as np

from mpisim.engines.agents.epidemic import BATCH, Epidemic
from mpisim.engines.agents.population import record_length
from mpisim.store.checkpoints import Checkpoint, Manifest
from mpisim.store.files import DamageError

_PIECE = 4 * BATCH


def save(checkpoint: Checkpoint, case: int, epidemic: Epidemic, changes: np.ndarray) -> None:
    """Collective. `changes` are this rank's, for all cases of the chunk."""
    team, people = epidemic.team, epidemic.people
    generation = team.broadcast(f"{epidemic.step}-{uuid.uuid4().hex[:8]}")
    pieces = {f"agents-{team.rank}-{first}": first for first in range(0, people.count, _PIECE)}
    for piece, first in pieces.items():
        checkpoint.write_piece(generation, piece, people.records(slice(first, first + _PIECE)))
    all_changes, all_pieces = (
        team.sum(changes),
        [name for names in team.gather(list(pieces)) for name in names],
    )
    if team.is_root:
        checkpoint.write_piece(generation, "changes", all_changes)
        checkpoint.commit(Manifest(generation, case, epidemic.step, all_pieces))


def restore(checkpoint: Checkpoint, manifest: Manifest, epidemic: Epidemic, changes: np.ndarray) -> None:
    """Collective. If any rank meets a damaged file, all raise DamageError."""
    team, problems = epidemic.team, []

    def read(piece: str, dtype: type) -> np.ndarray:
        try:
            return checkpoint.read_piece(manifest.generation, piece, dtype)
        except DamageError as error:
            problems.append(str(error))
            return np.empty(0)

    saved = read("changes", np.int64)
    for first in range(0, len(manifest.pieces), team.size):
        own = manifest.pieces[first + team.rank : first + team.rank + 1]
        records = read(own[0], np.float64) if own else np.empty(0)
        epidemic.admit(records.reshape(-1, record_length(epidemic.law)))
    if found := [problem for theirs in team.gather(problems) for problem in theirs]:
        raise DamageError(found[0])
    saved = saved.reshape(changes.shape)
    epidemic.step, epidemic.born = manifest.step, int(saved[manifest.case].sum())
    if team.is_root:
        changes[:] = saved
