"""`mpisim fit`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mpisim.cli.options import Json
from mpisim.cli.tables import print_table
from mpisim.wording import finite_or_none

if TYPE_CHECKING:
    import xarray as xr

_COLUMNS = {"estimate": "estimate", "stderr": "std. error", "lower": "95 % from", "upper": "to"}
_SUMS = {"squares": "sum of squares", "log_squares": "sum of squared log ratios"}
_LAWS = {"squares": "normal", "log_squares": "log-normal", "poisson": "Poisson"}


def fit(
    job: Annotated[Path, typer.Argument(metavar="JOB", help="A job file with a fit table.")],
    store: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="STORE", help="Default: the job's stem + .fit.zarr."),
    ] = None,
    data: Annotated[
        Path | None, typer.Option("--data", metavar="FILE", help="Fit this file in place of the job's.")
    ] = None,
    from_store: Annotated[
        Path | None,
        typer.Option("--from", metavar="STORE", help="Take starts from a sweep, and keep its loss surface."),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the fit in the store.")] = False,
    as_json: Json = False,
) -> None:
    """Estimate a model's parameters from data, with 95 % intervals. Also runs under mpiexec."""
    from mpisim.inference import fitting
    from mpisim.parallel.ranks import world

    store = store or Path(f"{job.stem}.fit.zarr")
    result = fitting.fit(job, store, data=data, from_store=from_store, overwrite=overwrite)
    if not world().is_root:
        return
    if as_json:
        print(json.dumps(_summary(result, store), indent=2, allow_nan=False))
    else:
        _print_report(_summary(result, store))


def _summary(result: "xr.Dataset", store: Path) -> dict[str, Any]:
    names = result.parameter.values.tolist()
    return {
        **{key: dict(zip(names, map(finite_or_none, result[key].values), strict=True)) for key in _COLUMNS},
        "loss": finite_or_none(result.loss),
        "loss_function": " + ".join(
            dict.fromkeys(result.attrs.get("losses", [result.attrs["job"]["fit"]["loss"]]))
        ),
        "aic": finite_or_none(result.aic),
        "points": result.attrs["points"],
        "starts": result.sizes["start"],
        "starts_agreeing": int(result.start_agrees.sum()),
        "start_date": result.attrs.get("start_date"),
        "warnings": result.attrs["warnings"],
        "notes": result.attrs["notes"],
        "store": str(store),
    }


def _print_report(summary: dict[str, Any]) -> None:
    rows = [[name, *(_cell(summary[key][name]) for key in _COLUMNS)] for name in summary["estimate"]]
    print_table(["parameter", *_COLUMNS.values()], rows)
    aic = "" if summary["aic"] is None else f", AIC {summary['aic']:.7g}"
    start = f"; t = 0 is {summary['start_date']}" if summary["start_date"] else ""
    print(f"\n{_loss_name(summary)} {summary['loss']:.7g}{aic}")
    print(f"{summary['points']:,} points{start}")
    print(f"{summary['starts_agreeing']} of {summary['starts']} starts reached this optimum")
    print(f"stored in {summary['store']}")


def _loss_name(summary: dict[str, Any]) -> str:
    if summary["aic"] is None:
        return _SUMS[summary["loss_function"]]
    laws = (_LAWS.get(loss, loss.replace("_", " ")) for loss in summary["loss_function"].split(" + "))
    return f"{' and '.join(laws)} negative log-likelihood"


def _cell(value: float | None) -> str:
    return "undetermined" if value is None else f"{value:.7g}"
