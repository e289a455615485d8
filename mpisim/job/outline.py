"""A model as it was understood, in words: what `mpisim show` prints or draws."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mpisim.errors import show
from mpisim.job.cases import Cases
from mpisim.wording import counted

_MOST_LISTED = 8

# The cells of one line of a section.
Row = tuple[str, ...]


@dataclass(frozen=True)
class Arrow:
    """An end that is None lies outside the model. `rule` says how many go, or when."""

    name: str
    source: str | None
    target: str | None
    rule: str
    is_pulse: bool = False


@dataclass(frozen=True)
class Outline:
    title: str
    # What else there is to say of each state in a word or two, such as its strata.
    states: Mapping[str, str]
    arrows: Sequence[Arrow]
    # By heading. Some may be empty.
    sections: Mapping[str, Sequence[Row]]


def listed(values: Sequence[object], most: int = _MOST_LISTED) -> str:
    texts = [value if isinstance(value, str) else show(value) for value in values]
    return ", ".join(texts if len(texts) <= most else [*texts[: most - 2], "...", texts[-1]])


def parameter_rows(cases: Cases) -> Iterator[Row]:
    yield from ((name, show(value)) for name, value in cases.fixed.items() if not cases.varies(name))
    for name, values in cases.swept.items():
        yield name, f"swept over {counted(len(values), 'value')}: {listed(values.tolist(), 5)}"
    yield from ((name, f"sampled, in {counted(cases.sizes['sample'], 'case')}") for name in cases.sampled)


def case_rows(cases: Cases) -> Iterator[Row]:
    if cases.count > 1:
        yield "cases", " × ".join(f"{size:,} ({name})" for name, size in cases.sizes.items())


def keys_text(keys: Mapping[str, Any]) -> str:
    """Return a small table of a job on one line."""
    texts = (
        f"{key} {f'[{listed(item)}]' if isinstance(item, list) else listed([item])}"
        for key, item in keys.items()
    )
    return ", ".join(text.removeprefix("distribution ") for text in texts)


def timing_text(timing: Mapping[str, str], once: bool = False) -> str:
    """`timing` has the keys of an intervention or a pulse."""
    words = {"lasts": "for", "to": "until"}
    return ", ".join([f"{words.get(key, key)} {text}" for key, text in timing.items()] + ["once"] * once)
