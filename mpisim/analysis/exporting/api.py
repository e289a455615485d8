"""`mpisim.analysis.export`."""

from pathlib import Path

from mpisim.analysis.exporting.agents import write_snapshots
from mpisim.analysis.exporting.course import COURSE_FORMATS, write_course_files
from mpisim.analysis.exporting.posterior import POSTERIOR_TABLES
from mpisim.analysis.exporting.tidy import (
    fit_table,
    select_for_table,
    summary_tables,
    trajectory_tables,
    write_csv,
)
from mpisim.analysis.opening import (
    StoreLike,
    is_fit,
    is_posterior,
    label_of,
    open_fit,
    open_posterior,
    open_view,
)
from mpisim.analysis.output import PathLike, whole_file
from mpisim.analysis.selection import Selection, select
from mpisim.analysis.snapshots import check_has_snapshots
from mpisim.analysis.view import View
from mpisim.errors import InputError, suggest

FORMATS = ("csv", "summary", "quantiles", "netcdf", "snapshots", *COURSE_FORMATS)


def export(store: StoreLike, output: PathLike, format: str = "csv", *, sel: Selection = None) -> list[Path]:
    """Write a store in another format, and return the files. `output` is a folder if there are several."""
    if format not in FORMATS:
        raise InputError(f"--format: there is no '{format}'. {suggest(format, FORMATS)}")
    if format == "netcdf" or (format == "csv" and Path(output).suffix == ".nc"):
        return _export_netcdf(store, Path(output), sel)
    if is_posterior(store):
        return _export_posterior(store, Path(output), format, sel)
    if format == "quantiles":
        raise InputError(
            f"{label_of(store)}: holds no posterior, so it has no forecast. Make one with `mpisim posterior`."
        )
    if is_fit(store):
        return _export_fit(store, Path(output), format, sel)
    view = open_view(store)
    if format == "snapshots":
        check_has_snapshots(view)
        return write_snapshots(select(view, sel, step=view.study.snapshot_steps), Path(output))
    if format in COURSE_FORMATS:
        return write_course_files(select(view, sel), Path(output), format)
    return _export_table(view, Path(output), format == "csv" and view.has_trajectories, sel)


def _export_table(view: View, output: Path, over_time: bool, sel: Selection) -> list[Path]:
    view = select_for_table(view, sel, over_time)
    view.warn_of_gaps("Pending cases have no rows, and the column `status` marks flagged ones.")
    with whole_file(output) as draft:
        write_csv(draft, trajectory_tables(view) if over_time else summary_tables(view))
    return [output]


def _export_netcdf(store: StoreLike, output: Path, sel: Selection) -> list[Path]:
    from mpisim.analysis.exporting.netcdf import write_netcdf, write_study_netcdf

    if not (is_fit(store) or is_posterior(store)):
        view = open_view(store)
        return write_study_netcdf(
            select(view, sel, compartment=view.study.variables, time=view.study.times), output
        )
    if sel:
        raise InputError(f"{label_of(store)}: holds no cases to select. Leave out --sel.")
    return write_netcdf(open_fit(store) if is_fit(store) else open_posterior(store), output)


def _export_posterior(store: StoreLike, output: Path, format: str, sel: Selection) -> list[Path]:
    if format not in POSTERIOR_TABLES or sel:
        raise InputError(
            f"{label_of(store)}: holds a posterior. Use --format csv, summary or quantiles, with no --sel."
        )
    table = POSTERIOR_TABLES[format](open_posterior(store))
    with whole_file(output) as draft:
        write_csv(draft, [table])
    return [output]


def _export_fit(store: StoreLike, output: Path, format: str, sel: Selection) -> list[Path]:
    if format not in ("csv", "summary") or sel:
        raise InputError(
            f"{label_of(store)}: holds a fit, which has no cases. Use --format csv or summary, with no --sel."
        )
    with whole_file(output) as draft:
        write_csv(draft, [fit_table(open_fit(store), estimates=format == "summary")])
    return [output]
