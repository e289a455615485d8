import numpy as np
import pytest
from sample_jobs import own, sir
from scipy.integrate import solve_ivp

import mpisim
from mpisim.job.source import read_source
from mpisim.job.study import build_study
from mpisim.model.builtin import BUILTIN_MODELS
from mpisim.model.derivative import derivative
from mpisim.model.functions import evaluate
from mpisim.model.parser import parse

# Each rate as a user writes it, and as Python has it. x is the source, and y any compartment.
RATES = [
    ("{k} * {x} * {y} / N", lambda k, x, y, n, t: k * x * y / n),
    (
        "{k} * {x} * (1 + 0.5 * sin(2 * pi * t / 7))",
        lambda k, x, y, n, t: k * x * (1 + 0.5 * np.sin(2 * np.pi * t / 7)),
    ),
    ("{k} * {x} ** 2 / (10 + {x})", lambda k, x, y, n, t: k * x**2 / (10 + x)),
    ("{k} * {x} * exp(-{y} / 50)", lambda k, x, y, n, t: k * x * np.exp(-y / 50)),
    ("{k} * {x} * log(1 + sqrt({y})) / 3", lambda k, x, y, n, t: k * x * np.log(1 + np.sqrt(y)) / 3),
    ("{k} * min({x}, 20) * ({y} / N) ** 0.7", lambda k, x, y, n, t: k * min(x, 20) * (y / n) ** 0.7),
]


@pytest.mark.parametrize("seed", range(4))
def test_a_random_flow_model_against_scipy(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 8))
    names, start = [f"C{n}" for n in range(size)], rng.uniform(5, 100, size)
    drawn = [
        (*rng.choice(size, 2, replace=False), rng.integers(size), rng.uniform(0.05, 0.6), *RATES[n % 6])
        for n in range(seed, seed + 2 * size)
    ]
    flows = {
        f"f{n}": f"{names[a]} -> {names[b]}: " + text.format(k=k, x=names[a], y=names[c])
        for n, (a, b, c, k, text, _) in enumerate(drawn)
    } | {"birth": "-> C0: 2", "loss": "C1 ->: 0.05 * C1"}

    def slopes(t, y):
        dy = np.zeros(size)
        dy[:2] = 2, -0.05 * y[1]
        for a, b, c, k, _, rate in drawn:
            dy[[a, b]] += np.array([-1, 1]) * rate(k, y[a], y[c], y.sum(), t)
        return dy

    job = own(flows, dict(zip(names, start, strict=True)), 10, model={"define": {"N": " + ".join(names)}})
    result = mpisim.run(job | {"sweep": {"method": ["adaptive", "backward_euler"]}, "solver": {"dt": 0.001}})
    right = solve_ivp(slopes, (0, 10), start, "DOP853", np.arange(11), rtol=1e-12, atol=1e-12).y
    adaptive, implicit = np.stack([result[name] for name in names], axis=1)
    assert adaptive == pytest.approx(right, abs=1e-4)
    assert implicit == pytest.approx(right, abs=0.1)
    # Only an exact Jacobian converges this fast.
    assert result.newton_iterations[1] <= 3 * 10_000


@pytest.mark.parametrize(
    "text",
    ["x * y / (x + y)", "x ** y", "-x ** 2.5", "exp(-x) * log(x * y)", "sqrt(x) - sin(x) * cos(x * y)",
     "min(x, y) + max(x * x, y)", "abs(1 - x)", "tanh(x - y)", "mod(3 * x, y) + floor(x)",
     "where(x > y, x * y, -x)"],
)  # fmt: skip
def test_derivatives_match_finite_differences(text):
    tree, (x, y) = parse(text, "here"), np.random.default_rng(0).uniform(0.2, 2, (2, 50))
    rise = evaluate(tree, {"x": x + 1e-6, "y": y + 2e-6}) - evaluate(tree, {"x": x - 1e-6, "y": y - 2e-6})
    exact = evaluate(derivative(tree, lambda leaf: {"x": 1.0, "y": 2.0}.get(leaf, 0.0)), {"x": x, "y": y})
    assert exact == pytest.approx(rise / 2e-6, rel=1e-6, abs=1e-8)


def test_names_that_python_would_refuse_or_confuse():
    flows = {"import": "E -> Ω: lambda * E", "where": "Ω -> y: β * Ω * inf"}
    parameters = {"β": 0.2, "inf": 1}
    job = own(
        flows, {"E": 1, "Ω": 0, "y": 0}, 5, parameters, model={"define": {"lambda": "2 * N", "N": "1 / 4"}}
    )
    result = mpisim.run(job)
    right = 0.5 / 0.3 * (np.exp(-0.2 * result.time) - np.exp(-0.5 * result.time))
    assert result["Ω"].values == pytest.approx(right.values, abs=1e-7)


def test_a_saved_flow_is_its_running_total():
    result = mpisim.run(sir(output={"flows": ["infection", "recovery"]}))
    assert result.infection.values == pytest.approx(999 - result.S.values, abs=1e-9)
    assert result.recovery.values == pytest.approx(result.R.values, abs=1e-9)
    assert result.compartment.values.tolist() == ["S", "I", "R"]


def test_a_built_in_model_typed_in_gets_the_very_same_kernel():
    built_in = sir(model={"name": "siqrd"}, parameters={"mu": 0, "alpha": 0, "delta": 0})
    models = [
        build_study(read_source(job)).model
        for job in (built_in, built_in | {"model": BUILTIN_MODELS["siqrd"]})
    ]
    assert models[0].equations == models[1].equations


def test_a_model_of_64_compartments():
    """Sixteen age groups that mix evenly are one SEIR population."""
    groups, ill = range(16), " + ".join(f"I{age}" for age in range(16))
    flows, initial = {}, {}
    for age in groups:
        flows[f"infection{age}"] = f"S{age} -> E{age}: beta * S{age} * ill / 1000"
        flows[f"onset{age}"] = f"E{age} -> I{age}: sigma * E{age}"
        flows[f"recovery{age}"] = f"I{age} -> R{age}: gamma * I{age}"
        initial |= {f"S{age}": 999 / 16, f"E{age}": 0, f"I{age}": 1 / 16, f"R{age}": 0}
    rates = {"beta": 0.5, "gamma": 0.2, "sigma": 0.3}
    result = mpisim.run(own(flows, initial, 200, rates, model={"define": {"ill": ill}}))
    whole = mpisim.run(sir(model={"name": "seir"}, parameters=rates))
    assert 16 * result.I7.values == pytest.approx(whole.I.values, abs=1e-4)
