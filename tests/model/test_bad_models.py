import pytest
from populations import AGES, CONTACTS, by_age, stratified
from sample_jobs import changed, own, sir

import mpisim

MARCH = {"start": "2020-03-01"}


def inside(table, **keys):
    job = by_age()
    return changed(job, model={table: job["model"][table] | keys})


def flow(text, *more):
    return changed(
        inside("flows", f=text), model={"compartments": by_age()["model"]["compartments"] + [*more]}
    )


def define(text):
    return changed(flow("W ->: W", "W"), model={"define": by_age()["model"]["define"] | {"x": text}})


def matrix(**keys):
    table = {"values": CONTACTS, "over": "age", "rows": "participant"} | keys
    return by_age(matrices={"contacts": table})


def series(**keys):
    table = {"times": [0, 10], "values": [1, 2], "between": "linear"} | keys
    return own({"in": "-> X: u"}, {"X": 0}, 10, series={"u": table})


def lockdown(**keys):
    return by_age(interventions=[{"from": 10, "set": {"gamma": 0.1}} | keys])


def pulse(**keys):
    return by_age(pulses=[{"at": 10, "move": {"jab": "S -> R: S / 2"}} | keys])


def staged(stages):
    return {"flow": "E -> I: sigma * E", "stages": stages}


BAD = [
    (inside("strata", age=[*AGES, "40+"]), "model.strata.age: the level '40+' comes twice"),
    (inside("strata", age=[]), "model.strata.age: has 0 levels"),
    (inside("strata", age="0-19"), "model.strata.age: '0-19' will not do. Give a list"),
    (inside("strata", time=["a"]), "model.strata.time: the name 'time' is taken"),
    (flow("E ->: E", "V[agee]"), "model.compartments: V[agee]: unknown stratum 'agee'. Did you mean 'age'?"),
    (flow("E ->: E", "V[age, age]"), "has age twice"),
    (flow("E ->: E", "S"), "'S' is already a compartment"),
    (
        stratified(["X[a, b]"], {"a": list(range(101)), "b": list(range(100))}, {}, {"X": 0}),
        "has 10,100 states, and the limit is 10,000. X alone has 101 (a) × 100 (b)",
    ),
    (inside("flows", onset=staged(10**12)), "1,000,000,000,000 (stages)"),
    (
        changed(inside("flows", onset=staged(400)), solver={"method": "backward_euler", "dt": 1}),
        "backward_euler takes up to 1,000 states, and the model has 1,209",
    ),
    (inside("flows", onset=staged(0)), "model.flows.onset.stages: 0 will not do"),
    (inside("flows", onset=staged(2), again=staged(3)), "2 here, but 3 in another flow from E"),
    (flow({"flow": "-> S: N", "stages": 2}), "no source to stay in"),
    (matrix(rows=None), "matrices.contacts.rows: missing"),
    (matrix(rows="participants"), "Did you mean 'participant'?"),
    (matrix(over=None), "matrices.contacts.over: missing"),
    (matrix(values=CONTACTS[:2]), "matrices.contacts.values: has 2 rows, but age has 3 levels"),
    (matrix(values=[[1, 2, 3], [1, 2], [1, 2, 3]]), "row 2 has 2 values"),
    (matrix(file="c.csv"), "needs 'file' or 'values'"),
    (matrix(values=None, file="absent.csv"), "matrices.contacts: absent.csv"),
    (by_age(matrices={"more": "people * contacts"}), "matrices.more: a matrix holds a value by age"),
    (by_age(matrices={"more": "2 * gamma"}), "matrices.more: holds no matrix"),
    (flow("S -> E: contacts * I"), "model.flows.f: a matrix stands where a value is needed"),
    (flow("S -> E: contact(I)"), "unknown function 'contact' in 'contact(I)'. Did you mean 'contacts'?"),
    (flow("-> S: 10"), "model.flows.f: the flow runs at each level of age, but its rate is not by age"),
    (flow("W -> S: W", "W"), "its rate is not by age"),
    (flow("-> W: I", "W"), "model.flows.f: the rate is by age, but neither end runs over its levels"),
    (flow("-> S[age='0-19']: N"), "pick a level with [age='0-19']"),
    (flow("-> S[age='0-18']: 1"), "age has no level '0-18'. Did you mean '0-19'?"),
    (flow("-> S[next age]: N"), "[next age] needs a source at every level of age"),
    (flow("S[next age] -> S: S"), "Put them after the arrow"),
    (flow("S -> W[next age]: S", "W"), "W is not by age"),
    (flow("S -> S[previous age]: S"), "[previous age] will not do"),
    (flow("S -> S: S"), "is no flow"),
    (flow({"flow": "each ->: each", "except": ["D"]}), "except: unknown compartment 'D'"),
    (flow({"flow": "S ->: S", "except": ["E"]}), "neither end is 'each'"),
    (define("N + W"), "model.define.x: adds S, by age, and W, without strata"),
    (define("sum(W, age)"), "sums over age in a value that is without strata"),
    (define("I[age=0-19]"), "the level of age needs quotes"),
    (define("age * 2"), "'age' is a stratum"),
    (define("spectral_radius(people)"), "spectral_radius takes a matrix first"),
    (flow("S ->: spectral_radius(contacts, S / N) * S"), "this spectral_radius changes with the state"),
    (
        lockdown(set={"contacts": "contacts / 2"}),
        "model.define.beta: this spectral_radius changes with an inter",
    ),
    (by_age(initial={"I": 1}), "initial.I: I is by age and the value is not"),
    (by_age(initial={"I": {"age": [1, 2]}}), "initial.I.age: has 2 values for 3 levels"),
    (by_age(initial={"I": [1, 2, 3]}), "initial.I: [1, 2, 3]"),
    (by_age(initial={"I": {"age": {"41+": 1}}}), "initial.I.age: age has no level '41+'"),
    (by_age(initial={"I": {"40+": 1}}), "initial.I: '40+' is a level. Name its stratum"),
    (by_age(initial={"S": "people - n"}, sweep={"n": [1, 2500]}), "S[age='0-19'] is -500 at n = 2500"),
    (by_age(initial={"I": {"age": {"stages": [1, 2]}}}), "initial.I: gives 2 stages, but I has 1"),
    (changed(flow("W ->: W", "W"), initial={"W": "people"}), "initial.W: the value is by age, and W is not"),
    (
        stratified(["X[a, b]"], {"a": ["p", "q"], "b": ["r"]}, {}, {"X": {"a": [{"b": 1}, 5]}}),
        "initial.X: X is by b and the value is not",
    ),
    (by_age(parameters={"spare": {"age": 1}}), "parameters.spare: the model does not use 'spare'"),
    (by_age(sweep={"people": [1, 2]}), "sweep.people: 'people' is a parameter by level"),
    (by_age(parameters={"pi": 3}), "parameters.pi: the name 'pi' is taken"),
    (by_age(output={"sum": ["ages"]}), "output.sum: unknown stratum 'ages'"),
    (by_age(output={"definitions": ["R0"]}), "output.definitions: unknown definition 'R0'"),
    (by_age(output={"compartments": []}), "output.compartments: empty"),
    (series(between=None), "series.u.between: missing"),
    (series(times=[0, 9]), "series.u: covers t = 0 to 9, but the run goes from 0 to 10"),
    (series(times=[1, 10]), "series.u: covers t = 1 to 10"),
    (series(times=[10, 0]), "series.u.times: 0 comes after 10"),
    (series(values=[1]), "has 2 times and 1 values"),
    (series(values=[1, "X"]), "series.u: 'X' is a compartment"),
    (series(values=[1, "1 / 0"]), "series.u: is inf"),
    (series(repeat=7), "series.u.repeat: 7 is shorter than the times"),
    (series(repeat=10), "one period apart"),
    (changed(series(values=[1, "k"]), interventions=[{"from": 1, "set": {"k": 0}}]), "Set u itself"),
    (lockdown(**{"from": "I > 500"}), "interventions[0].from: is by age"),
    (lockdown(**{"from": "sum(I)"}), "Give a time, or a condition"),
    (lockdown(**{"from": "sum(I) = 5"}), "Compare with =="),
    (lockdown(to=20, lasts=5), "has both 'to' and 'lasts'"),
    (lockdown(lasts=-1), "interventions[0].lasts: is -1"),
    (lockdown(every=30), "the window has no end"),
    (lockdown(to="sum(I) < 5", every=30), "repeats only a window of times"),
    (lockdown(set={"S": 0}), "Move people with [[pulses]]"),
    (
        sir(interventions=[{"name": "a", "from": 1, "set": {"beta": 0}}] * 2),
        "'a' is already interventions[0]",
    ),
    (pulse(every=0), "pulses[0].every: is 0"),
    (pulse(to=20), "the pulse acts only once"),
    (pulse(every=1, to=5), "pulses[0]: at (10) is after to (5)"),
    (pulse(at="sum(I) > 5", every=7), "repeats only a time"),
    (pulse(move={"seed": "-> I: 10"}), "pulses[0].move.seed: the flow runs at each level of age"),
    (pulse(move={"onset": "E -> I: E"}), "'onset' is already a flow"),
    (pulse(at="2020-03-14"), "pulses[0].at: 2020-03-14 is a date, but the job has no date for t = 0"),
    (lockdown(to="t > 2020-3-14"), "interventions[0].to: 2020-3-14 is a date"),
    (pulse(at="14/03/2020"), "14/03/2020 is a date"),
    (changed(pulse(at="04/03/2020"), time=MARCH), "'04/03/2020' is no date, or could be two"),
    (changed(pulse(at="2020-02-30"), time=MARCH), "'2020-02-30' is no date"),
    (changed(lockdown(lasts="2020-03-14"), time=MARCH), "a length of time is needed"),
    (sir(time=MARCH | {"end": "2020-02-01"}), "time.end: 2020-02-01 is not after the start"),
    (sir(time={"start": 5}), "time.start: 5 is no date"),
    (sir(time=MARCH, fit={"start": "2020-03-02"}), "fit.start: 2020-03-02 is not time.start, 2020-03-01"),
    (own({"in": "-> date: 1"}, {"date": 0}, 1, time=MARCH), "the name 'date' is taken"),
    (sir(initial={"I": 0.5}, solver={"method": "gillespie"}), "initial.I: is 0.5. A stochastic method"),
]


@pytest.mark.parametrize(("job", "message"), BAD, ids=[message[:50] for _, message in BAD])
def test_a_bad_model_is_refused_before_a_store_is_made(here, job, message):
    with pytest.raises(mpisim.InputError) as refusal:
        mpisim.run(job, "out.zarr")
    assert message in str(refusal.value)
    assert not list(here.iterdir())
