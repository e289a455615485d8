"""Names that Python takes for one, such as the micro sign and mu, are one name in a job too."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Any

from mpisim.job.fields import are_numbers
from mpisim.model.parser import NAME, QUOTED

_WORD = re.compile(f"{QUOTED}|{NAME}")
# In the order in which their spelling wins: what a store shows comes first.
_DECLARING = (
    "model.compartments",
    "model.states",
    "per_agent",
    "sweep",
    "sample.ranges",
    "fit.free",
    "parameters",
    "model.define",
    "model.flows",
    "matrices",
    "series",
)
# These hold levels, or the words of a file.
_VERBATIM = ("strata", "file", "data", "column", "sheet", "rows", "time", "missing", "out_of", "posterior")


def with_one_spelling(document: dict[str, Any]) -> dict[str, Any]:
    """Return the job with each name spelt as where it is declared."""
    spellings: dict[str, str] = {}
    # Two names in one table are plainly meant to differ.
    distinct = set()
    for names in _declared(document):
        own: dict[str, str] = {}
        distinct |= {_normal(name) for name in names if own.setdefault(_normal(name), name) != name}
        spellings = own | spellings
    return _respelt(document, {key: name for key, name in spellings.items() if key not in distinct}, "")


def _declared(document: Mapping[str, Any]) -> Iterator[list[str]]:
    for path in _DECLARING:
        table: Any = document
        for key in path.split("."):
            table = table.get(key) if isinstance(table, dict) else None
        if isinstance(table, dict | list):
            yield [name.partition("[")[0].strip() for name in table if isinstance(name, str)]


def _normal(name: str) -> str:
    return unicodedata.normalize("NFKC", name)


def _respelt(value: Any, spellings: Mapping[str, str], holder: str) -> Any:
    if isinstance(value, str):
        return _WORD.sub(lambda word: spellings.get(_normal(word[0]), word[0]), value)
    if isinstance(value, list) and not are_numbers(value):
        return [_respelt(item, spellings, holder) for item in value]
    if not isinstance(value, dict):
        return value
    return {
        key if holder == "observe" or not isinstance(key, str) else spellings.get(_normal(key), key): (
            item if key in _VERBATIM else _respelt(item, spellings, key)
        )
        for key, item in value.items()
    }
