"""Sobol indices: the share of a summary's variance that each sampled parameter explains."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import norm, sobol_indices

from mpisim.analysis.measures import (
    Measure,
    describe_origin,
    interventions_in,
    measures_of,
    read_measure,
    summaries_in,
)
from mpisim.analysis.opening import StoreLike, open_view
from mpisim.analysis.selection import Selection, select
from mpisim.analysis.view import REPEATS, View, log
from mpisim.errors import InputError
from mpisim.job.status import Status
from mpisim.store.layout import SUMMARIES

KINDS = ("first_order", "total_order")
COLUMNS = (
    "summary",
    "compartment",
    "parameter",
    *(kind + end for kind in KINDS for end in ("", "_low", "_high")),
)
CONFIDENCE = 0.95
# A summary that varies by fewer roundings than this has no variance to share out.
_ROUNDINGS = 100


def sensitivity(store: StoreLike, *, sel: Selection = None) -> pd.DataFrame:
    """Return a row for each summary, compartment and sampled parameter of a `saltelli` study.

    `first_order` and `total_order` have 95 % intervals in `..._low` and `..._high`. All are NaN for a
    summary that does not vary. Replicates are averaged, and each swept value has rows of its own.
    """
    view = _open_design(store, sel)
    table = pd.DataFrame([row for piece in view.pieces(1, whole=REPEATS) for row in _rows(piece)])
    table.attrs["levels"] = view.picked_levels
    return table


def _open_design(store: StoreLike, sel: Selection) -> View:
    view = open_view(store)
    design = view.study.cases.design
    if design is None or design.kind != "saltelli":
        found = f"has the design '{design.kind}'" if design else "has no sampling design"
        raise InputError(
            f"{view.label}: {found}, and Sobol indices need cases that differ in one parameter at a time. "
            'Run it with design = "saltelli" under [sample].'
        )
    if design.points < 2:
        raise InputError(
            f"{view.label}: sample.points is 1, which gives no variance. Run it with, say, 1024."
        )
    if "sample" in (sel or {}):
        raise InputError("--sel sample: Sobol indices need every sample. Remove it.")
    view = select(
        view,
        sel,
        summary=summaries_in(view),
        compartment=view.study.compartments,
        intervention=interventions_in(view),
    )
    if gaps := view.describe_gaps():
        is_pending = view.counts[Status.PENDING]
        cure = view.how_to_finish if is_pending else "Narrow the ranges, or change the solver."
        raise InputError(f"{view.label}: {gaps}, and Sobol indices need every case. {cure}")
    if note := describe_origin(view, _measures(view)):
        log.info("%s", note)
    return view


def _measures(view: View) -> list[Measure]:
    usual = [name for name in summaries_in(view) if name in SUMMARIES]
    return [one for summary in view.chosen.get("summary", usual) for one in measures_of(view, summary)]


def _rows(view: View) -> Iterator[dict[str, Any]]:
    cases = view.study.cases
    swept = {
        f"swept_{name}" if name in COLUMNS else name: view.coordinate(name).tolist()[0]
        for name in cases.swept
    }
    for measure in _measures(view):
        values = read_measure(view, measure).reshape(view.sizes["sample"], -1)
        if lacking := np.count_nonzero(~np.isfinite(values)):
            raise InputError(
                f"{view.label}: {' of '.join(filter(None, measure))} is not finite in {lacking:,} cases, "
                "and Sobol indices need every case. Narrow the ranges, or choose others with --sel."
            )
        blocks = values.mean(axis=1, dtype=np.float64).reshape(len(cases.sampled) + 2, -1)
        is_constant = np.ptp(blocks[:2]) <= _ROUNDINGS * np.finfo(values.dtype).eps * np.abs(blocks).max()
        indices = np.full((len(cases.sampled), 6), np.nan) if is_constant else _indices(blocks)
        for parameter, numbers in zip(cases.sampled, indices.tolist(), strict=True):
            yield swept | dict(zip(COLUMNS, (*measure, parameter, *numbers), strict=True))


def _indices(blocks: np.ndarray) -> np.ndarray:
    """From the rows A, B, AB₁, AB₂, ..., return each parameter's two indices with their intervals."""
    blocks = (blocks - blocks[:2].mean()) / np.ptp(blocks[:2])
    a, b, mixed = blocks[0], blocks[1], blocks[2:]
    # Two copies of the one output, because SciPy squeezes away an axis of length 1.
    twice = np.stack([blocks, blocks], axis=1)
    found = sobol_indices(func={"f_A": twice[0], "f_B": twice[1], "f_AB": twice[2:]}, n=len(a))
    first, total = (np.reshape(index, (2, -1))[0] for index in (found.first_order, found.total_order))
    variance = (a**2 + b**2) / 2
    return np.column_stack(
        [
            *_with_interval(first, b * (mixed - a), variance),
            *_with_interval(total, (mixed - a) ** 2 / 2, variance),
        ]
    )


def _with_interval(index: np.ndarray, above: np.ndarray, below: np.ndarray) -> list[np.ndarray]:
    """The delta method for index = mean(above) / mean(below). SciPy's bootstrap takes quadratic time."""
    influence = (above - index[:, None] * below) / below.mean()
    reach = norm.ppf((1 + CONFIDENCE) / 2) * influence.std(axis=1, ddof=1) / np.sqrt(len(below))
    return [index, index - reach, index + reach]
