"""The choice among the neighbour checks, which all give the same results."""

from collections.abc import Callable

from mpisim.engines.agents.all_pairs import infect_in_blocks, infect_naively
from mpisim.engines.agents.cells import CellSearch
from mpisim.engines.agents.columns import Region


def neighbour_check(name: str, region: Region) -> Callable[..., None]:
    """Return `infect(columns, count, spreaders, law, step, tally)`, for one spreader or more."""
    if name == "cells":
        return CellSearch(region)
    return infect_in_blocks if name == "blocked" else infect_naively
