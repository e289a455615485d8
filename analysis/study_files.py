"""Where the worked studies find their jobs, and keep their stores and figures."""

import tomllib
from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.figure import Figure
from PIL import Image

import mpisim
from mpisim.analysis.figures import style

ROOT = Path(__file__).resolve().parent.parent
JOBS, STORES, FIGURES = ROOT / "jobs", ROOT / "build" / "studies", ROOT / "docs" / "figures"


def job(name: str) -> dict[str, Any]:
    return tomllib.loads((JOBS / f"{name}.toml").read_text("utf-8"))


def store(name: str) -> Path:
    """Run what the job's store lacks, and return its path."""
    mpisim.run(JOBS / f"{name}.toml", path := STORES / f"{name}.zarr")
    return path


def results(name: str) -> xr.Dataset:
    return mpisim.open_store(store(name))


def publish(figure: Figure, name: str) -> None:
    """Save with 256 colours, which looks the same and keeps the repository small."""
    style.save(figure, path := FIGURES / f"{name}.png")
    with Image.open(path) as image:
        small = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    small.save(path, optimize=True)
