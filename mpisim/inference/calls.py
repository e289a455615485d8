"""What `fit` and `posterior` do alike with their arguments and their warnings."""

import logging
import os
from pathlib import Path

from mpisim.parallel.ranks import Ranks

PathLike = str | os.PathLike[str]


def optional_path(given: PathLike | None) -> Path | None:
    return None if given is None else Path(given)


def warn_from_root(ranks: Ranks, messages: list[str]) -> None:
    for message in messages if ranks.is_root else ():
        logging.getLogger("mpisim").warning("%s", message)
