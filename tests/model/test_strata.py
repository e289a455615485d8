from itertools import product

import numpy as np
import pytest
from populations import AGES, CONTACTS, PEOPLE, by_age, stratified
from sample_jobs import assert_same_bits, own
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import mpisim
from mpisim.analysis.opening import open_view
from mpisim.engines.compartments.solve import solve
from mpisim.job.source import read_source
from mpisim.job.study import build_study

TIGHT = {"rtol": 1e-10, "atol": 1e-10}


def integrated(slopes, start, times):
    shape = np.shape(start)
    solution = solve_ivp(
        lambda t, y: np.ravel(slopes(y.reshape(shape))),
        times[[0, -1]],
        np.ravel(start),
        "DOP853",
        times,
        **TIGHT,
    )
    return solution.y.reshape(*shape, -1)


def uk(data, rows="participant"):
    people = str(data / "uk_population.csv")
    return by_age(
        model={"strata": {"age": {"file": people, "column": "age"}}},
        matrices={"contacts": {"file": str(data / "polymod_uk_contacts.csv"), "over": "age", "rows": rows}},
        parameters={"people": {"file": people, "column": "people"}},
        time={"end": 365},
    )


def test_an_epidemic_in_the_uk_has_the_known_peak_and_final_sizes(reference_data):
    result = mpisim.run(uk(reference_data))
    assert result.I.dims == ("age", "time")
    assert result.peak.sel(compartment="I") == pytest.approx(8_555_594.6, rel=1e-5)
    assert result.peak_time.sel(compartment="I") == pytest.approx(106.195, rel=1e-5)
    assert result.final.sel(compartment="R") == pytest.approx(56_237_666.5, rel=1e-5)
    shares = result.R.isel(time=-1) / (result.S.isel(time=0) + 1)
    assert shares.sel(age=["0-4", "15-19", "75+"]).values == pytest.approx(
        [0.786479, 0.942153, 0.611228], rel=1e-5
    )
    transposed = mpisim.run(uk(reference_data, "contact"))
    assert transposed.final.sel(compartment="R") == pytest.approx(52_136_210, rel=1e-5)


def test_sixteen_ages_agree_with_64_compartments_written_out(reference_data):
    ages = range(16)
    contacts = np.loadtxt(
        reference_data / "polymod_uk_contacts.csv", delimiter=",", skiprows=1, usecols=range(1, 17)
    )
    people = np.loadtxt(reference_data / "uk_population.csv", delimiter=",", skiprows=1, usecols=1)
    flows, initial = {}, {}
    for a in ages:
        force = " + ".join(f"{contacts[a, b]} * I{b} / N{b}" for b in ages)
        flows[f"infection{a}"] = f"S{a} -> E{a}: beta * S{a} * ({force})"
        flows[f"onset{a}"] = f"E{a} -> I{a}: E{a} / 3"
        flows[f"recovery{a}"] = f"I{a} -> R{a}: 0.2 * I{a}"
        initial |= {f"S{a}": people[a] - 1, f"E{a}": 0, f"I{a}": 1, f"R{a}": 0}
    define = {f"N{a}": f"S{a} + E{a} + I{a} + R{a}" for a in ages}
    beta = 0.5 / np.abs(np.linalg.eigvals(contacts)).max()
    flat = mpisim.run(own(flows, initial, 365, {"beta": beta}, model={"define": define}))
    result = mpisim.run(uk(reference_data))
    for name in "SEIR":
        np.testing.assert_allclose(result[name], [flat[f"{name}{a}"] for a in ages], rtol=1e-6, atol=1e-3)


def ages_and_doses():
    return stratified(
        ["S[age, dose]", "I[dose, age]", "R[age]", "D"],
        {"dose": ["0", "1"], "age": AGES},
        {
            "birth": "-> S[age='0-19', dose='0']: 0.01 * sum(N)",
            "infection": "S -> I: 0.05 * open * S * contacts(sum(I, dose) / N)",
            "recovery": "I -> R: 0.2 * I",
            "death": "I -> D: fatal * I",
            "vaccination": "S -> S[next dose]: uptake * S",
            "waning": "R -> S[dose='0']: 0.02 * R",
            "ageing": "each -> each[next age]: each / width",
        },
        {"S": {"age": [{"dose": [n, 0]} for n in PEOPLE]}, "I": {"dose": {"0": {"age": {"20-39": 10}}}}},
        60,
        model={"define": {"N": "sum(S + I, dose) + R"}},
        matrices={"contacts": {"values": CONTACTS, "over": "age", "rows": "participant"}},
        parameters={
            "open": {"dose": [1, "1 - efficacy"]},
            "efficacy": 0.7,
            "uptake": {"age": {"40+": 0.03, "20-39": 0.01}},
            "fatal": {"age": [0, 0.001, 0.01]},
            "width": {"age": [50, 70, 1]},
        },
        output={"flows": ["vaccination", "ageing"], "definitions": ["N"]},
        solver=TIGHT,
    )


def ages_and_doses_written_out():
    ages, doses = range(3), range(2)
    define = {f"N{a}": f"S{a}0 + S{a}1 + I{a}0 + I{a}1 + R{a}" for a in ages}
    flows = ["-> S00: 0.01 * (N0 + N1 + N2)", "S10 -> S11: 0.01 * S10", "S20 -> S21: 0.03 * S20"]
    flows += [f"R{a} -> S{a}0: 0.02 * R{a}" for a in ages]
    for a, d in product(ages, doses):
        force = " + ".join(f"{CONTACTS[a][b]} * (I{b}0 + I{b}1) / N{b}" for b in ages)
        flows += [
            f"S{a}{d} -> I{a}{d}: 0.05 * {[1, 0.3][d]} * S{a}{d} * ({force})",
            f"I{a}{d} -> R{a}: 0.2 * I{a}{d}",
            f"I{a}{d} -> D: {[0, 0.001, 0.01][a]} * I{a}{d}",
        ]
    patterns = ("S{}0", "S{}1", "I{}0", "I{}1", "R{}")
    for name, (a, width) in product(patterns, enumerate([50, 70])):
        flows.append(f"{name.format(a)} -> {name.format(a + 1)}: {name.format(a)} / {width}")
    initial = dict.fromkeys([*(name.format(a) for name in patterns for a in ages), "D"], 0)
    initial |= {f"S{a}0": PEOPLE[a] for a in ages} | {"I10": 10}
    named = {f"flow{number}": flow for number, flow in enumerate(flows)}
    return own(named, initial, 60, model={"define": define}, solver=TIGHT)


def test_ages_and_doses_agree_with_their_compartments_written_out():
    result, flat = mpisim.run(ages_and_doses()), mpisim.run(ages_and_doses_written_out())
    for name in "SIRD":
        for levels in np.ndindex(result[name].shape[:-1]):
            written_out = flat[name + "".join(map(str, levels))]
            np.testing.assert_allclose(result[name][levels], written_out, rtol=1e-7, atol=1e-7)


def test_ages_and_doses_with_births_ageing_and_vaccination_agree_with_scipy():
    def slopes(y):
        S, I, R = y[:, :2], y[:, 2:4], y[:, 4]
        N, change = y.sum(axis=1), np.zeros((3, 5))
        infection = 0.05 * np.array([1, 0.3]) * S * (CONTACTS @ (I.sum(axis=1) / N))[:, None]
        jabs = np.array([0, 0.01, 0.03]) * S[:, 0]
        change[:, :2] = -infection + np.column_stack([0.02 * R - jabs, jabs])
        change[:, 2:4] = infection - 0.2 * I - np.array([[0], [0.001], [0.01]]) * I
        change[:, 4] = 0.2 * I.sum(axis=1) - 0.02 * R
        change[0, 0] += 0.01 * N.sum()
        ageing = y[:2] / [[50], [70]]
        change[:2] -= ageing
        change[1:] += ageing
        return change

    start = np.zeros((3, 5))
    start[:, 0], start[1, 2] = PEOPLE, 10
    result = mpisim.run(ages_and_doses())
    expected = integrated(slopes, start, result.time.values)
    assert result.S.dims == result.I.dims == result.vaccination.dims == ("age", "dose", "time")
    assert (result.ageing.dims, result.D.dims) == (("age", "time"), ("time",))
    for name, values in {
        "S": expected[:, :2],
        "I": expected[:, 2:4],
        "R": expected[:, 4],
        "N": expected.sum(1),
    }.items():
        np.testing.assert_allclose(result[name], values, rtol=1e-7, atol=1e-7)
    assert not result.vaccination.sel(dose="1").any() and not result.ageing.sel(age="40+").any()
    assert result.final.sel(compartment="N") == pytest.approx(expected[..., -1].sum(), rel=1e-8)


@pytest.mark.parametrize("rows", ["from", "to"])
def test_travel_between_places_follows_the_matrix_exponential(rows):
    travel = np.array([[9, 0.1, 0], [0.02, 0, 0.3], [0.2, 0, 0]])
    job = stratified(
        ["A[place]", "B[place]", "D[place]"],
        {"place": ["x", "y", "z"]},
        {"trip": {"flow": "each -> each[other place]: keen * travel * each", "except": ["D"]}},
        {"A": {"place": [100, 0, 0]}, "B": {"place": [0, 10, 20]}, "D": {"place": [1, 2, 3]}},
        matrices={
            "travel": {"values": travel if rows == "from" else travel.T, "over": "place", "rows": rows}
        },
        parameters={"keen": {"place": [1, 2, 0.5]}},
    )
    rates = np.array([[1], [2], [0.5]]) * travel * (1 - np.eye(3))
    after = expm(10 * (rates - np.diag(rates.sum(axis=1))))
    end = mpisim.run(job).isel(time=-1)
    np.testing.assert_allclose(
        [end.A, end.B, end.D], [[100, 0, 0] @ after, [0, 10, 20] @ after, [1, 2, 3]], rtol=1e-6
    )


MOVES = [
    "each -> each[next age]: 0.1 * each",
    "each -> each[other place]: travel * each",
    "each -> each[other place]: 0.02 * each",
    "each -> each[next age, other place]: transpose(travel) * each",
    "each -> D: 0.01 * each",
    "A -> B: 0.2 * A",
    "A -> A[age='a']: 0.1 * A",
    "A[place='x'] -> A[place='y']: 0.3 * A[place='x']",
    "B -> A[next age]: 0.1 * B * share",
    "B -> C: 0.1 * B * share",
    "C -> B[age='b']: 0.1 * sqrt(C) * sqrt(C)",
    "D -> A: 0.1 * D * A / sum(A)",
]


@pytest.mark.parametrize("seed", range(8))
def test_moves_conserve_people(seed):
    random = np.random.default_rng(seed)
    places = ["x", "y", "z", "w"][: random.integers(2, 5)]
    stages = int(random.integers(1, 4))
    flows = {f"move{n}": {"flow": MOVES[n]} for n in random.choice(len(MOVES), 6, replace=False)}
    for flow in flows.values():
        flow |= {"stages": stages} if flow["flow"][0] in "AB" and random.random() < 0.6 else {}
    some = {"place": random.uniform(1, 9, len(places)).tolist()}
    travel = random.random((len(places),) * 2) * (random.random((len(places),) * 2) < 0.6)
    job = stratified(
        ["A[age, place]", "B[age]", "C[place]", "D"],
        {"age": ["a", "b", "c"], "place": places},
        flows,
        {"A": {"age": some}, "B": {"age": [3, 4, 5]}, "C": some, "D": 7},
        model={"define": {"share": {"place": 1 / len(places)}}},
        matrices={"travel": {"values": travel, "over": "place", "rows": "from"}},
        output={"sum": ["age", "place"]},
    )
    result = mpisim.run(job)
    assert np.ptp(result.A.values) > 0.1
    np.testing.assert_allclose(
        result.A + result.B + result.C + result.D, 4 * sum(some["place"]) + 19, rtol=1e-12
    )


def test_saved_definitions_hold_sums_picks_matrices_and_radii():
    define = {
        "Rt": "beta / gamma * spectral_radius(now, susceptibility * S / N)",
        "old": "(I / N)[age='40+']",
        "met": "transpose_too(people)",
    }
    job = by_age(
        matrices={
            "school": {
                "values": [["pupils", 0, 0], [1, 0, 0], [0, 0, 0]],
                "over": "age",
                "rows": "participant",
            },
            "now": "contacts - closed * school",
            "transpose_too": "(contacts + transpose(contacts)) / 2",
        },
        parameters={"susceptibility": {"age": [1, "adult", "adult"]}, "closed": 0, "pupils": 5},
        interventions=[{"from": 30, "set": {"closed": 1}}],
        sweep={"adult": [0.5, 2]},
        output={"definitions": list(define), "compartments": ["S", "I"]},
    )
    job["model"]["define"] |= define
    result = mpisim.run(job)
    assert list(result.compartment.values) == ["S", "I", *define] and "R" not in result
    assert result.Rt.dims == ("adult", "time") and result.met.dims == ("adult", "age", "time")
    np.testing.assert_allclose(result.old, result.I.sel(age="40+") / PEOPLE[2], rtol=1e-9)
    np.testing.assert_allclose(result.met[0, :, 0], (CONTACTS + np.transpose(CONTACTS)) / 2 @ PEOPLE)

    def radius(matrix, weights):
        return np.abs(np.linalg.eigvals(np.diag(weights) @ matrix)).max()

    for adult, day in product([0.5, 2], [0, 29, 30, 80]):
        weights, case = np.array([1, adult, adult]), result.sel(adult=adult, time=day)
        now = np.array(CONTACTS) - (day >= 30) * np.array([[5, 0, 0], [1, 0, 0], [0, 0, 0]])
        expected = 2.5 * radius(now, weights * case.S.values / PEOPLE) / radius(CONTACTS, weights)
        assert case.Rt == pytest.approx(expected, rel=1e-9)


def test_output_sum_saves_the_totals():
    whole = mpisim.run(by_age(output={"flows": ["onset"]}))
    summed = mpisim.run(by_age(output={"flows": ["onset"], "sum": ["age"]}))
    assert "age" not in summed.dims
    for name in ("I", "onset"):
        np.testing.assert_allclose(summed[name], whole[name].sum("age"), rtol=1e-6)


def test_files_in_any_order_equal_typed_values_and_the_store_outlives_them(here):
    levels = ["01", "5-9", "10"]
    (here / "people.csv").write_text("age;people\n01;2000\n5-9;3000\n10;5000\n")
    (here / "c.csv").write_text("age,10,01,5-9\n5-9,2,3,6\n10,4,1,2.5\n01,0.5,8,2\n")
    typed = by_age(model={"strata": {"age": levels}})
    read = by_age(
        model={"strata": {"age": {"file": "people.csv"}}},
        matrices={"contacts": {"file": "c.csv", "over": "age", "rows": "contact"}},
        parameters={"people": {"file": "people.csv"}},
    )
    result = mpisim.run(read, "out.zarr")
    assert result.age.values.tolist() == levels
    assert_same_bits(result, mpisim.run(typed))
    for name in ("people.csv", "c.csv"):
        (here / name).unlink()
    for opened in (open_view("out.zarr"), open_view(result)):
        assert opened.study.strata == {"age": tuple(levels)}
    stored = open_view("out.zarr").study
    again = solve(stored.model.equations, stored.solver({}), stored.cases.fixed, stored.times)
    assert again["I"][0].tobytes() == result.I.values.tobytes()


def test_a_banded_matrix_gives_flows_and_terms_only_in_its_band():
    count = 500
    band = np.eye(count, k=1) + np.eye(count, k=-1)
    job = stratified(
        ["S[place]", "I[place]"],
        {"place": list(range(count))},
        {"catch": "S -> I: S * near(I)", "trip": "each -> each[other place]: 0.1 * near * each / 2"},
        {"S": {"place": 1}},
        matrices={"near": {"values": band, "over": "place", "rows": "from"}},
    )
    equations = build_study(read_source(job)).model.equations
    assert [len(flow.amount) for flow in equations.flows] == [count, 2 * band.sum()]
    assert sum(len(block.out) * block.terms for block in equations.blocks) < 10 * count
