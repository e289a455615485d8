"""What `mpisim run` prints before and after a study."""

import logging
from pathlib import Path

import numpy as np

from mpisim.cli.tables import print_table
from mpisim.errors import InputError, MpisimError, StoppedError
from mpisim.job.status import Status
from mpisim.runner.extend import describe_extension, planned_extension
from mpisim.runner.flags import describe_flags
from mpisim.runner.needs import check_disk, needs_of
from mpisim.runner.parts import Part
from mpisim.runner.run import Options, Outcome
from mpisim.runner.stores import open_study
from mpisim.store.layout import SUMMARIES, Layout
from mpisim.store.root import is_vacant
from mpisim.store.study_store import StudyStore
from mpisim.wording import counted, quoted, rounded, show_bytes, show_seconds

log = logging.getLogger("mpisim")


def print_plan(layout: Layout, store: Path, options: Options) -> None:
    part, extension = options.part, planned_extension(store, layout) if options.extend else None
    if is_vacant(store) or options.overwrite or extension:
        try:
            check_disk(layout, store)
        except InputError as error:
            log.warning("Here this study would be refused. %s", error)
    else:
        layout = open_study(store, layout.study).layout
    needs, cases, chunks = needs_of(layout), layout.study.cases, layout.chunks
    dimensions = " × ".join(f"{size:,} {name}" for name, size in cases.sizes.items())
    own = f", {len(part.chunks(chunks.count)):,} of them in part {part}" if part.of > 1 else ""
    agents = f", and {show_bytes(needs.case_memory)} over the ranks of each case" if needs.case_memory else ""
    print(f"cases   {cases.count:,}" + (f" ({dimensions})" if dimensions else ""))
    print(f"chunks  {chunks.count:,} of up to {counted(chunks.length, 'case')}{own}")
    print(f"bytes   {show_bytes(needs.disk)} in {store}")
    print(f"files   {needs.files:,}")
    print(f"memory  {show_bytes(needs.rank_memory)} a rank{agents}, beside Python's own")
    if extension:
        print(f"extend  {describe_extension(extension)}")


def conclude(outcome: Outcome, part: Part, ranks: int, seconds: float, quiet: bool) -> None:
    """Print the summary, and raise the error that the run ends with, if any."""
    store, after = outcome.store, outcome.after
    if warning := describe_flags(after):
        log.warning("%s", warning)
    if after.pending:
        done = after.cases - after.unsolved
        raise StoppedError(
            f"stopped with {done:,} of {counted(after.cases, 'case')} done. The same command resumes."
        )
    numbers = after.counts[Status.OK] + after.counts[Status.WENT_NEGATIVE]
    if after.cases and not numbers:
        raise MpisimError(f"no case gave numbers. See what was kept with: mpisim status {quoted(store.path)}")
    if quiet:
        return
    ran, share = outcome.before.unsolved, f" of part {part}" if part.of > 1 else ""
    if not outcome.before.pending:
        all_are = f"the case{share} is" if after.cases == 1 else f"all {after.cases:,} cases{share} are"
        print(f"Nothing to do: {all_are} in {store.path}.")
    else:
        earlier = f" ({after.cases - ran:,} were done before)" if ran < after.cases else ""
        on = f" on {ranks} ranks" if ranks > 1 else ""
        print(
            f"Ran {counted(ran, 'case')}{share}{on} in {show_seconds(seconds)}{earlier}. "
            f"Results are in {store.path}."
        )
    if part.of == 1:
        _print_summaries(store)


def _print_summaries(store: StudyStore) -> None:
    """Print each summary's range over the cases that are not flagged."""
    compartments = store.layout.study.compartments
    low = np.full((len(SUMMARIES), len(compartments)), np.inf)
    high = -low
    # A larger study is left to the analysis commands: one rank would read while all the others wait.
    for chunk in range(store.layout.chunks.count if store.layout.study.cases.count <= 2_000_000 else 0):
        is_ok = store.read_chunk(chunk, "status") == Status.OK
        for row, name in enumerate(SUMMARIES if is_ok.any() else ()):
            values = np.ascontiguousarray(store.read_chunk(chunk, name)[is_ok].T)
            low[row], high[row] = np.minimum(low[row], values.min(1)), np.maximum(high[row], values.max(1))
    if np.isfinite(low).all():
        rows = [[name, *map(_span, low[:, n], high[:, n])] for n, name in enumerate(compartments)]
        print_table(["", "peak", "on day", "final"], rows)


def _span(low: float, high: float) -> str:
    return " to ".join(dict.fromkeys(rounded(value, 7 if low == high else 3) for value in (low, high)))
