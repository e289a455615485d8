"""A file for each case, as the course programs wrote them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mpisim.analysis.output import whole_file, whole_files
from mpisim.analysis.view import View, log
from mpisim.course.output_files import DT_CSV, OUT, OUT_RATES, TXT, TextLayout, dt_csv_name, out_name
from mpisim.errors import InputError
from mpisim.job.methods import METHODS
from mpisim.job.status import Status
from mpisim.wording import describe_values, shown

MAX_FILES = 100_000
Case = dict[str, Any]


@dataclass(frozen=True)
class CourseFormat:
    layout: TextLayout
    # What a file's name is made from. With nothing here, it is the case's place in the study.
    needs: tuple[str, ...]
    name: Callable[[Case], str]


def _txt_name(place: Case) -> str:
    return "_".join(["sir", *(f"{name}_{shown(value)}" for name, value in place.items())]) + ".txt"


COURSE_FORMATS = {
    "out": CourseFormat(
        OUT, ("method", *OUT_RATES), lambda case: out_name(case["method"], (case[name] for name in OUT_RATES))
    ),
    "dt-csv": CourseFormat(DT_CSV, ("dt",), lambda case: dt_csv_name(case["dt"])),
    "txt": CourseFormat(TXT, (), _txt_name),
}


def check_file_count(view: View, files: int) -> None:
    if files > MAX_FILES:
        raise InputError(
            f"{view.label}: would give {files:,} files, and the limit is {MAX_FILES:,}. Narrow it with --sel."
        )


def write_course_files(view: View, output: Path, format: str) -> list[Path]:
    kind = COURSE_FORMATS[format]
    _check_columns(view, format)
    check_file_count(view, view.count)
    names = _file_names(view, format)
    view.warn_of_gaps("Pending cases get no file, and flagged ones are written as they are.")
    if view.count == 1 and not kind.needs and not output.is_dir():
        with whole_file(output) as draft:
            _write(view, kind.layout, [draft])
        return [output]
    with whole_files(output) as drafts:
        _write(view, kind.layout, [drafts / name for name in names])
    status = view.status.ravel()
    if flagged := [names[case] for case in np.flatnonzero(view.is_flagged)]:
        log.warning("Flagged: %s%s", ", ".join(flagged[:5]), " and more" * (len(flagged) > 5))
    return [output / names[case] for case in np.flatnonzero(status != Status.PENDING)]


def _check_columns(view: View, format: str) -> None:
    wanted = [name for name in COURSE_FORMATS[format].layout.columns if name != "time"]
    if not view.has_trajectories:
        raise InputError(f"{view.label}: has no trajectories, which '{format}' needs. Use --format summary.")
    if missing := [name for name in wanted if name not in view.study.compartments]:
        raise InputError(
            f"{view.label}: has no compartment {missing[0]}, which '{format}' needs. Use --format csv."
        )
    if others := [name for name in view.study.compartments if name not in wanted]:
        log.warning("'%s' has no column for %s. --format csv has.", format, ", ".join(others))


def _file_names(view: View, format: str) -> list[str]:
    kind, owners = COURSE_FORMATS[format], dict[str, Case]()
    places = _rows(
        {name: column for name, column in view.case_columns().items() if name in view.sizes}, view.count
    )
    for place, case in zip(places, _rows(_needed_values(view, format), view.count), strict=True):
        name = kind.name(case or place)
        if name in owners:
            first, second = (
                describe_values({key: one[key] for key in place if owners[name][key] != place[key]})
                for one in (owners[name], place)
            )
            raise InputError(
                f"{view.label}: the cases with {first} and with {second} would share the name {name}. "
                "Keep one with --sel, or use --format csv."
            )
        owners[name] = place
    return list(owners)


def _needed_values(view: View, format: str) -> dict[str, Any]:
    study, needs = view.study, COURSE_FORMATS[format].needs
    values = study.cases.values(view.case_numbers().ravel())
    values = {name: taken[0] for name, taken in study.settings.items()} | values
    if any("dt" not in METHODS[method].keys for method in np.unique(values.get("method", []))):
        del values["dt"]
    for name in needs:
        if name not in values:
            problem = "not every case has a fixed step" if name == "dt" else "the model has none"
            raise InputError(
                f"{view.label}: '{format}' names its files by {name}, and {problem}. Use --format csv."
            )
    return {name: values[name] for name in needs}


def _rows(columns: dict[str, Any], count: int) -> Iterator[Case]:
    lists = {name: np.broadcast_to(column, count).tolist() for name, column in columns.items()}
    return ({name: column[row] for name, column in lists.items()} for row in range(count))


def _write(view: View, layout: TextLayout, paths: list[Path]) -> None:
    times, unwritten = view.study.times, iter(paths)
    for block in view.blocks():
        columns = [
            np.broadcast_to(times, (block.count, len(times)))
            if name == "time"
            else block.read(name).reshape(block.count, -1)
            for name in layout.columns
        ]
        for status, path, *case in zip(block.status.ravel(), unwritten, *columns, strict=False):
            if status != Status.PENDING:
                with path.open("w", encoding="ascii", newline="") as file:
                    file.writelines(layout.text(case))
