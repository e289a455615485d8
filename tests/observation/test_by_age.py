"""A fit in which the levels, the people, the matrix, a series and the counts all come from files."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import mpisim

PEOPLE, CONTACTS = np.array([3e4, 7e4]), np.array([[6, 2], [1, 4]])
JOB = {
    "model": {
        "compartments": ["S[age]", "I[age]"],
        "strata": {"age": {"file": "people.csv", "column": "age"}},
        "flows": {
            "infection": "S -> I: p * mobility * S * contacts(I / people)",
            "recovery": "I ->: 0.2 * I",
        },
    },
    "matrices": {"contacts": {"file": "contacts.csv", "over": "age", "rows": "participant"}},
    "parameters": {"people": {"file": "people.csv", "column": "people"}},
    "series": {"mobility": {"file": "mobility.csv", "between": "step"}},
    "initial": {"S": "people - 10", "I": {"age": 10}},
    "time": {"start": "2021-01-04", "end": 42},
    "fit": {"data": "cases.csv", "observe": {"cases": "new(infection)"}, "free": {"p": [0.01, 0.2]}},
}


def weekly_cases(p, mobility):
    def slopes(_, state, share):
        infection = p * share * state[:2] * (CONTACTS @ (state[2:] / PEOPLE))
        return [*-infection, *(infection - 0.2 * state[2:])]

    states = [np.array([*(PEOPLE - 10), 10, 10])]
    for share in mobility:
        states.append(solve_ivp(slopes, (0, 7), states[-1], args=(share,), rtol=1e-11, atol=1e-9).y[:, -1])
    return -np.diff(states, axis=0)[:, :2]


@pytest.mark.parametrize(
    "form", ["week,age,cases\n{0},10+,{2}\n{0},5-9,{1}\n", "week,10+,5-9\n{0},{2},{1}\n"]
)
def test_counts_by_age_and_week(here, form):
    mobility, (header, _, row) = [1, 1, 0.9, 0.5, 0.4, 0.7], form.partition("\n")
    counts = weekly_cases(0.07, mobility)
    Path("people.csv").write_text("age;people\n5-9;30 000\n10+;70 000\n")
    Path("contacts.csv").write_text(",10+,5-9\n5-9,2,6\n10+,4,1\n")
    Path("mobility.csv").write_text(
        "week,share\n" + "".join(f"2021-W0{n + 1},{x}\n" for n, x in enumerate(mobility))
    )
    Path("cases.csv").write_text(
        f"{header}\n" + "".join(row.format(202101 + n, *x) for n, x in enumerate(counts))
    )
    fit = mpisim.fit(JOB)
    assert fit.series.values.tolist() == ["cases[5-9]", "cases[10+]"]
    assert fit.estimate.item() == pytest.approx(0.07, rel=1e-7)
    assert fit.fitted.values == pytest.approx(counts.T, rel=1e-6)
