"""Opening a store, with the layout that its engine gives it."""

import logging
import os
from pathlib import Path
from typing import Any

from mpisim.engines import engine_for
from mpisim.job.base_study import Study
from mpisim.store.copies import is_copy, open_copy
from mpisim.store.root import holds_posterior, kind_held, read_root
from mpisim.store.study_store import StudyStore, stored_study
from mpisim.store.survey import survey


def open_study(path: Path, study: Study | None = None) -> StudyStore:
    """Open an existing store, changing nothing. Without `study`, take the store's own."""
    study = study or stored_study(path)
    return StudyStore.open(path, study, engine_for(study).contents())


def open_store(path: str | os.PathLike[str]) -> Any:
    """Open a store lazily: values are read when they are used. Cases that have not run are NaN.

    Return an xarray Dataset, or for a posterior a DataTree.
    """
    from mpisim.store.datasets import open_results
    from mpisim.store.trees import open_tree

    path = Path(path)
    if is_copy(path):
        return open_copy(path)
    if holds_posterior(path):
        return open_tree(path)
    if kind_held(read_root(path)["attributes"]) == "study" and (found := survey(open_study(path))).damaged:
        logging.getLogger("mpisim").warning(
            "%s. `mpisim run` on the store mends it.", found.describe_damage()
        )
    return open_results(path)
