"""`mpisim.analysis.export`."""

from pathlib import Path

from mpisim.analysis.exporting.agents import write_snapshots
from mpisim.analysis.exporting.course import COURSE_FORMATS, write_course_files
from mpisim.analysis.exporting.tidy import fit_table, summary_tables, trajectory_tables, write_csv
from mpisim.analysis.opening import StoreLike, is_fit, label_of, open_fit, open_view
from mpisim.analysis.output import PathLike, whole_file
from mpisim.analysis.selection import Selection, select
from mpisim.analysis.snapshots import check_has_snapshots, saved_steps
from mpisim.analysis.view import View
from mpisim.errors import InputError, suggest

FORMATS = ("csv", "summary", "snapshots", *COURSE_FORMATS)


def export(store: StoreLike, output: PathLike, format: str = "csv", *, sel: Selection = None) -> list[Path]:
    """Write a store as text, and return the files written. `output` is a folder where there are several."""
    if format not in FORMATS:
        raise InputError(f"--format: there is no '{format}'. {suggest(format, FORMATS)}")
    if is_fit(store):
        return _export_fit(store, Path(output), format, sel)
    view = open_view(store)
    if format == "snapshots":
        check_has_snapshots(view)
        return write_snapshots(select(view, sel, step=saved_steps(view)), Path(output))
    if format in COURSE_FORMATS:
        return write_course_files(select(view, sel), Path(output), format)
    return _export_table(view, Path(output), format == "csv" and view.has_trajectories, sel)


def _export_table(view: View, output: Path, over_time: bool, sel: Selection) -> list[Path]:
    if over_time:
        view = select(view, sel, compartment=view.study.variables, time=view.study.times)
    else:
        view = select(view, sel, compartment=view.study.compartments)
    view.warn_of_gaps("Pending cases have no rows, and the column `status` marks flagged ones.")
    with whole_file(output) as draft:
        write_csv(draft, trajectory_tables(view) if over_time else summary_tables(view))
    return [output]


def _export_fit(store: StoreLike, output: Path, format: str, sel: Selection) -> list[Path]:
    if format not in ("csv", "summary") or sel:
        raise InputError(
            f"{label_of(store)}: holds a fit, which has no cases. Use --format csv or summary, with no --sel."
        )
    with whole_file(output) as draft:
        write_csv(draft, [fit_table(open_fit(store), estimates=format == "summary")])
    return [output]
