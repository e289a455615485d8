import numpy as np
import pytest
from populations import AGES, CONTACTS, PEOPLE, by_age, stratified
from sample_jobs import sir
from scipy.integrate import solve_ivp

import mpisim
from mpisim.engines.compartments.prediction import Predictor
from mpisim.job.source import read_source
from mpisim.job.study import build_study
from mpisim.observation.observations import parse_observations

TIMES = np.arange(7.0, 64, 7)
TIGHT = {"rtol": 1e-11, "atol": 1e-11}


def predicted(job, observe, free):
    study = build_study(read_source(job | {"fit": {"observe": observe}, "solver": TIGHT}))
    observations = parse_observations(observe, study.model, [*study.cases.fixed, *free])
    predictor = Predictor(study.model, study.solver({}), study.cases.fixed, observations, TIMES, TIMES - 7)
    return dict(
        zip((item.label for item in observations), predictor.predict(free).swapaxes(0, 1), strict=True)
    )


def test_observations_by_level_are_those_worked_out_from_a_run():
    observe = {
        "cases": "seen * rho * new(onset)",
        "share": "new(onset[age='40+']) / sum(new(onset))",
        "met": "contacts(new(jab))[age='0-19'] + t",
        "ever": "sum(total(onset)) / sum(N)",
    }
    job = by_age(pulses=[{"at": 14, "move": {"jab": "S -> R: 0.1 * S"}}])
    run = mpisim.run(job | {"output": {"flows": ["onset", "jab"]}, "solver": TIGHT}).sel(time=[0, *TIMES])
    job["parameters"] |= {"seen": {"age": [0.2, 0.5, 1]}}
    found = predicted(job, observe, {"rho": np.array([1, 0.5])})
    assert list(found) == [*(f"cases[{age}]" for age in AGES), "share", "met", "ever"]
    onsets = np.diff(run.onset)
    np.testing.assert_allclose(found["cases[20-39]"], np.outer([0.5, 0.25], onsets[1]), rtol=1e-7)
    np.testing.assert_allclose(found["share"][1], onsets[2] / onsets.sum(axis=0), rtol=1e-7)
    np.testing.assert_allclose(found["met"][0], CONTACTS[0] @ np.diff(run.jab) + TIMES, rtol=1e-7)
    np.testing.assert_allclose(found["ever"][0], run.onset.sum("age")[1:] / sum(PEOPLE), rtol=1e-7)


def test_an_observation_sees_what_a_trigger_has_set():
    job = sir(parameters={"rho": 0.1}, interventions=[{"from": "I > 20", "set": {"rho": "5 * rho"}}])
    found = predicted(job, {"ill": "I", "seen": "rho * I"}, {"beta": np.array([0.17, 0.2])})
    assert 0 < (found["ill"] > 20).mean() < 0.7
    np.testing.assert_allclose(found["seen"], np.where(found["ill"] > 20, 0.5, 0.1) * found["ill"])


def test_a_fit_recovers_susceptibilities_and_five_knots_from_counts_by_age(here):
    knots, betas, open_ = [0, 20, 40, 60, 80], [0.05, 0.04, 0.02, 0.035, 0.025], np.array([1, 0.6, 1.4])
    people, days = 1000 * np.array(PEOPLE), np.arange(81)

    def slopes(t, y):
        infection = np.interp(t, knots, betas) * open_ * y[:3] * (CONTACTS @ (y[3:] / people))
        return [*-infection, *infection - 0.2 * y[3:]]

    start = [*people - 500, 500, 500, 500]
    susceptible = solve_ivp(slopes, (0, 80), start, t_eval=days, rtol=1e-10, max_step=0.5).y[:3]
    counts = np.random.default_rng(1).poisson(-np.diff(susceptible))
    rows = [f"{day},{age},{counts[a, day - 1]}" for day in days[1:] for a, age in enumerate(AGES)]
    (here / "cases.csv").write_text("\n".join(["day,age,cases", *rows]))
    names = [f"beta{n}" for n in range(5)]
    job = stratified(
        ["S[age]", "I[age]"],
        {"age": AGES},
        {"infection": "S -> I: beta * open * S * contacts(I / people)", "recovery": "I ->: 0.2 * I"},
        {"S": "people - 500", "I": {"age": 500}},
        80,
        matrices={"contacts": {"values": CONTACTS, "over": "age", "rows": "participant"}},
        series={"beta": {"times": knots, "values": names, "between": "linear"}},
        parameters={"open": {"age": [1, "adult", "old"]}, "people": {"age": people}},
        fit={
            "data": "cases.csv",
            "loss": "poisson",
            "observe": {"cases": "new(infection)"},
            "free": {"adult": [0.1, 3], "old": [0.1, 3]} | {name: [0.005, 0.1] for name in names},
        },
    )
    result = mpisim.fit(job)
    truth = np.array([*open_[1:], *betas])
    assert result.estimate.values == pytest.approx(truth, rel=0.01)
    assert (abs(result.estimate - truth) < 4 * result.stderr).all()
