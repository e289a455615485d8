"""How many ranks work on one case together."""

import math
import socket

from mpisim.engines import engine_for
from mpisim.errors import InputError
from mpisim.parallel.ranks import Ranks
from mpisim.runner.needs import needs_of, rank_memory
from mpisim.store.layout import Layout
from mpisim.wording import show_bytes


def memory_per_rank(ranks: Ranks) -> int:
    """Collective."""
    hosts = ranks.gather(socket.gethostname())
    return min(ranks.gather(rank_memory(hosts.count(hosts[ranks.rank]))))


def least_team_size(layout: Layout, ranks: int, memory: int, asked: int | None) -> int:
    """Return the fewest ranks whose memory holds a case. Refuse a run that does not have them."""
    needs, study = needs_of(layout), layout.study
    tiling = engine_for(study).cost().tiling
    if asked and asked > 1 and not tiling:
        raise InputError(f"--ranks-per-case {asked}: only agents are tiled over ranks. Leave it out.")
    if asked and asked > ranks:
        raise InputError(
            f"--ranks-per-case {asked}: the run has only {ranks}. Lower it, or start more ranks."
        )
    if needs.rank_memory >= memory:
        raise InputError(
            f"{study.source.label}: a chunk needs {show_bytes(needs.rank_memory)} of memory, and a rank has "
            f"{show_bytes(memory)}. Start fewer ranks a node, or save less."
        )
    least = max(math.ceil(needs.case_memory / (memory - needs.rank_memory)), 1)
    if tiling and least > (asked or ranks):
        raise InputError(
            f"{study.source.label}: {tiling.cause} needs {show_bytes(needs.case_memory)} of memory, and its "
            f"ranks have {show_bytes(memory * (asked or ranks))}. Use fewer agents, or more nodes."
        )
    return least


def team_count(layout: Layout, chunks: int, ranks: int, least: int, asked: int | None) -> int:
    """Return how many teams the ranks form. A rank that is left over joins one of them."""
    tiling = engine_for(layout.study).cost().tiling
    if asked or not tiling:
        return ranks // (asked or 1)
    if layout.study.cases.count == 1:
        return 1
    # Cases need no messages, so tiles only take up the ranks that would otherwise idle.
    useful = min(ranks // max(chunks, 1), tiling.useful_ranks)
    return ranks // max(useful, least)
