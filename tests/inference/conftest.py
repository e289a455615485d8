import re
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

ROOT = Path(__file__).parents[2]


@pytest.fixture
def influenza(here):
    """The shipped job as a dict, with its data in the current folder."""
    shutil.copy(ROOT / "jobs" / "influenza_1978.csv", here)
    return tomllib.loads((ROOT / "jobs" / "influenza_fit.toml").read_text())


@pytest.fixture
def documented_jobs():
    page = (ROOT / "docs" / "fitting.md").read_text(encoding="utf-8")
    return [tomllib.loads(block) for block in re.findall(r"```toml\n(.*?)```", page, re.DOTALL)]


@pytest.fixture
def job_for(here):
    """Make an SIR job from (990, 10, 0) for data given as text or as columns. Keywords go into [fit]."""

    def make(data, /, **fit):
        if isinstance(data, dict):
            rows = [data, *zip(*data.values(), strict=True)]
            data = "".join(",".join(map(str, row)) + "\n" for row in rows)
        Path("data.csv").write_text(data, encoding="utf-8")
        fit = {"data": "data.csv", "free": {"beta": [0, 5], "gamma": [0, 5]}} | fit
        return {"model": {"name": "sir"}, "initial": {"S": 990, "I": 10}, "fit": fit}

    return make


@pytest.fixture
def scipy_sir():
    """Return S, I and R at some times, by SciPy. `beta` may be a function of time."""

    def solve(times, beta=0.5, gamma=0.2, initial=(990, 10, 0)):
        def slopes(t, state):
            infection = (beta(t) if callable(beta) else beta) * state[0] * state[1] / sum(initial)
            return [-infection, infection - gamma * state[1], gamma * state[1]]

        solution = solve_ivp(slopes, (0, np.max(times)), initial, "LSODA", times, rtol=1e-12, atol=1e-12)
        return solution.y

    return solve
