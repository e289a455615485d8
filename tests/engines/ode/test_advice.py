"""A flag's advice names the place and the time, and never recommends the method in use."""

import pytest
from sample_jobs import changed, own, sir

import mpisim

EULER, NEWTON = {"method": "euler", "dt": 1}, {"method": "backward_euler", "dt": 0.5}
NOBODY = own({"infection": "S -> I: 0.5 / N * I"}, {"S": 0, "I": 0}, 5, model={"define": {"N": "S + I"}})
SQUARE = own({"growth": "-> X: X * X"}, {"X": 1, "Y": 1}, 50)
LOCKDOWN = {"from": "I > 50", "to": "I < 50", "set": {"beta": 0}}


@pytest.mark.parametrize(
    ("job", "status", "words"),
    [
        (NOBODY, 3, "t = 0, in model.flows.infection, the division 0.5 / N is 0.5 / 0"),
        (changed(NOBODY, solver=EULER), 3, "the division 0.5 / N is 0.5 / 0"),
        (own({"in": "-> X: log(3 - t)"}, {"X": 9}, 5, solver=EULER), 3, "t = 3, in model.flows.in, log(0)"),
        (own({"in": "-> X: sqrt(3 - t)"}, {"X": 9}, 5), 3, "t = 3, in model.flows.in, sqrt(-"),
        (own({"out": "X ->: sqrt(X)"}, {"X": 2}, 9, solver=EULER), 3, "taken X below 0. Take a smaller dt"),
        (SQUARE, 4, "t = 1 the steps vanish, as X is"),
        (changed(SQUARE, solver=EULER), 3, "the size of X has grown"),
        (changed(SQUARE, solver=NEWTON), 4, "from t = 0 Newton's method finds no solution, as X"),
        (own({"out": "X ->: 1.5 * X"}, {"X": 2}, 9, solver=EULER), 2, "t = 1 a step takes X below 0"),
        (own({"out": "X ->: 1"}, {"X": 2.5}, 9, solver=EULER), 2, "t = 3 the flow 'out' goes on taking"),
        (own({"in": "-> X: 1 - t"}, {"X": 4}, 9), 2, "t = 4 the flow 'in' is negative, and takes X"),
        (
            sir(pulses=[{"at": 7, "move": {"jab": "S -> R: 2000"}}]),
            2,
            "t = 7 the pulse 'jab' takes more than S",
        ),
        (sir(interventions=[LOCKDOWN]), 4, "go on without end"),
    ],
)
def test_the_advice_fits_the_case(caplog, job, status, words):
    assert mpisim.run(job).status == status
    assert words in caplog.text
    assert "solver" in job or "adaptive" not in caplog.text


def test_the_advice_says_which_case(caplog):
    mpisim.run(own({"out": "X ->: k"}, {"X": 4}, 9, sweep={"k": [0.1, 0.8, 2]}))
    assert "2 went negative (status 2). With k = 0.8: at t = 5 " in caplog.text
