"""What decides the last bits of a result: the kind of CPU, and the versions."""

import logging
import socket

from mpisim.jit.cpu import cpu_name, vector_features
from mpisim.parallel.ranks import Ranks
from mpisim.store.platforms import Platform, describe_difference
from mpisim.store.root import versions

_DECIDING = ("mpisim", "numpy", "numba", "scipy")


def platforms_of(ranks: Ranks) -> list[Platform]:
    """Return each platform that the ranks are on, and warn if there are several. Collective."""
    own = {"cpu": cpu_name(), "vectors": " ".join(vector_features())}
    own |= {name: versions()[name] for name in _DECIDING}
    hosts: dict[tuple[tuple[str, str], ...], str] = {}
    for platform, host in ranks.gather((tuple(own.items()), socket.gethostname())):
        hosts.setdefault(platform, host)
    platforms = [dict(platform) for platform in hosts]
    if len(platforms) > 1 and ranks.is_root:
        logging.getLogger("mpisim").warning(
            "The ranks are on %d platforms, as on %s (%s). The last bits may differ from a run on one. "
            "Ask for one kind of node, as with sbatch --constraint.",
            len(platforms),
            " and ".join(list(hosts.values())[:2]),
            describe_difference(*platforms[:2]),
        )
    return platforms
