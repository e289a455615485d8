import numpy as np
import pytest
from populations import stratified
from sample_jobs import own
from scipy import stats

import mpisim

TIGHT = {"rtol": 1e-10, "atol": 1e-12}


def survival(times, stages, rate, of=None):
    return stats.gamma.sf(times, of or stages, scale=1 / (stages * rate))


@pytest.mark.parametrize("rate", ["0.25 * E", "E / 4", "min(E, 2) / 4"])
def test_the_stay_is_erlang(rate):
    result = mpisim.run(own({"onset": {"flow": f"E -> I: {rate}", "stages": 4}}, {"E": 1, "I": 0}, 30))
    np.testing.assert_allclose(result.E, survival(result.time, 4, 0.25), atol=1e-7)


def test_staged_flows_share_a_chain_and_split_at_its_end():
    flows = {
        "mild": {"flow": "E -> M: 0.3 * E / 5", "stages": 3},
        "bad": {"flow": "E -> B: 0.7 * E / 5", "stages": 3},
    }
    result = mpisim.run(own(flows, {"E": 1, "M": 0, "B": 0}, 30, output={"flows": ["mild"]}, solver=TIGHT))
    left = 1 - survival(result.time, 3, 0.2)
    np.testing.assert_allclose([result.M, result.mild, result.B], np.outer([0.3, 0.3, 0.7], left), atol=1e-8)


def test_other_flows_and_pulses_take_from_every_stage():
    flows = {"onset": {"flow": "E ->: 0.2 * E", "stages": 3}, "death": "E ->: 0.05 * E"}
    pulses = [{"at": 4, "move": {"cull": "E ->: 0.5 * E"}}]
    result = mpisim.run(own(flows, {"E": 1}, 20, pulses=pulses, solver=TIGHT))
    times = result.time.values
    expected = survival(times, 3, 0.2) * np.exp(-0.05 * times) * np.where(times >= 4, 0.5, 1)
    np.testing.assert_allclose(result.E, expected, atol=1e-8)


def test_a_move_between_levels_keeps_the_stage_and_initial_values_can_name_stages():
    job = stratified(
        ["E[age]"],
        {"age": ["young", "old"]},
        {"onset": {"flow": "E ->: 0.2 * E", "stages": 3}, "ageing": "E -> E[next age]: 0.1 * E"},
        {"E": {"age": {"young": {"stages": [30, 20, 0]}}}},
        solver=TIGHT,
    )
    result = mpisim.run(job)
    times = result.time.values
    everyone = 30 * survival(times, 3, 0.2) + 20 * survival(times, 3, 0.2, of=2)
    np.testing.assert_allclose(
        result.E, everyone * [np.exp(-0.1 * times), 1 - np.exp(-0.1 * times)], atol=1e-7
    )
