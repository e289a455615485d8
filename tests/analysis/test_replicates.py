import numpy as np
import pytest

import mpisim
from mpisim.analysis import convergence, plot
from mpisim.errors import InputError


@pytest.fixture(scope="module")
def results(sir):
    sweep = {"method": ["gillespie", "adaptive", "binomial"], "beta": [0.15, 0.3], "dt": [0.5]}
    return mpisim.run(sir(sweep=sweep, replicates=23, initial={"S": 98, "I": 2}, time={"end": 60}))


def of(results, method, **others):
    return results.sel({"method": method, "dt": 0.5} | others)


def test_replicates_give_single_runs_the_median_and_the_final_sizes(results):
    _, infected, _, sizes = plot(results, sel={"method": "gillespie", "beta": 0.3}).axes
    runs = of(results, "gillespie", beta=0.3)
    *singles, median = (line.get_ydata() for line in infected.lines)
    assert np.array_equal(singles, runs.I[:5])
    assert np.array_equal(median, runs.I.median("replicate"))
    edges = [*(bar.get_x() for bar in sizes.patches), np.inf]
    assert [bar.get_height() for bar in sizes.patches] == np.histogram(runs.R[:, -1], edges)[0].tolist()


def test_the_equations_lie_over_each_random_method(results):
    panels = {axes.get_title("left"): axes for axes in plot(results, sel={"beta": 0.3}).axes}
    for method in ("gillespie", "binomial"):
        *_, median, equations = panels[f"I, {method}"].lines
        assert np.array_equal(median.get_ydata(), of(results, method, beta=0.3).I.median("replicate"))
        assert np.array_equal(equations.get_ydata(), of(results, "adaptive", beta=0.3, replicate=0).I)


def test_the_equations_lie_over_each_curve_of_a_family_or_a_summary(results):
    solved = of(results, "adaptive", replicate=0)
    family = plot(results, sel={"compartment": "I"}).axes[0]
    assert np.array_equal([line.get_ydata() for line in family.lines[2:]], solved.I)
    finals = plot(results, sel={"summary": "final", "method": ["adaptive", "binomial"]}).axes[0]
    assert np.array_equal(finals.lines[-1].get_ydata(), solved.final.sel(compartment="R"))


def test_convergence_refuses_a_random_method(results):
    with pytest.raises(InputError, match="'gillespie' is random"):
        convergence(results)


def test_a_store_of_infections_has_the_reproduction_number_under_the_one_legend(agents, stored):
    job = agents(sweep={"p_infection": [1, 0.5]}, replicates=3, output={"infections": True})
    path = stored(job)
    figure, alone = plot(path), plot(path, sel={"summary": "reproduction"}).axes[0]
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["1", "0.5"]
    assert not any(axes.get_legend() for axes in figure.axes)
    for drawn, own, curve in zip(figure.axes[-1].lines, alone.lines, figure.axes[0].lines, strict=False):
        assert np.isfinite(own.get_ydata()).any()
        np.testing.assert_array_equal(drawn.get_ydata(), own.get_ydata())
        assert np.array_equal(drawn.get_color(), curve.get_color())
