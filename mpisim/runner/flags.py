"""Telling the user about flagged cases, and of doubts about the others."""

from mpisim.job.status import Status
from mpisim.store.survey import Survey

_OUTCOMES = {
    Status.WENT_NEGATIVE: "went negative",
    Status.NOT_FINITE: "became infinite or NaN",
    Status.SOLVER_GAVE_UP: "made the solver give up",
    Status.NO_LIKELIHOOD: "had no particle that fits the data",
}


def describe_flags(found: Survey) -> str:
    """Return the warning for these cases, or nothing if they need none."""
    lines = [found.remarks[Status.OK]] if Status.OK in found.remarks else []
    if found.flagged:
        lines.append(f"{found.flagged:,} of {found.cases:,} cases flagged:")
    for status, outcome in _OUTCOMES.items():
        if found.counts[status]:
            remark = found.remarks.get(status, "")
            lines.append(f"  {found.counts[status]:,} {outcome} (status {status}). {remark}".rstrip())
    return "\n".join(lines)
