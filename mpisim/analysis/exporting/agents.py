"""A CSV of the agents for each saved step."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from mpisim.analysis.exporting.course import check_file_count
from mpisim.analysis.exporting.tidy import write_csv
from mpisim.analysis.output import whole_files
from mpisim.analysis.snapshots import Snapshots, snapshots_of
from mpisim.analysis.view import View
from mpisim.job.status import Status
from mpisim.wording import shown


def write_snapshots(view: View, folder: Path) -> list[Path]:
    steps = view.chosen.get("step", view.study.snapshot_steps)
    check_file_count(view, view.count * len(steps))
    view.warn_of_gaps("Pending cases get no files.")
    digits, names = len(str(view.study.snapshot_steps[-1])), []
    with whole_files(folder) as drafts:
        for case in (case for case in view.pieces(1) if case.status.item() != Status.PENDING):
            snapshots = snapshots_of(case)
            prefix = "".join(f"{name}_{shown(case.coordinate(name)[0])}_" for name in case.sizes)
            for step in steps:
                names.append(f"{prefix}step_{step:0{digits}}.csv")
                write_csv(drafts / names[-1], _tables(snapshots, step, view.study.compartments))
    return [folder / name for name in names]


def _tables(snapshots: Snapshots, step: int, states: tuple[str, ...]) -> Iterator[pd.DataFrame]:
    for agents in snapshots.blocks(step):
        position = dict(zip("xyz", agents.position.T, strict=False))
        state = np.array(states, object)[agents.state]
        yield pd.DataFrame({"id": agents.ids, **position, "state": state})
