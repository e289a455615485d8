import math

import pytest
from commands import cli, write_job
from sample_jobs import agents, grid, own, sir

import mpisim

DECAY = {"out": "X ->: k * X"}


def rate(text):
    return own({"out": f"X ->: {text}"}, {"X": 1}, 1, {"k": 1})


def lockdown(**keys):
    return sir(interventions=[{"from": 10, "set": {"beta": 0}} | keys])


BAD = [
    (sir(sweeep={"beta": [1]}), "unknown key 'sweeep'. Did you mean 'sweep'?"),
    (sir(time={"ned": 3}), "time: unknown key 'ned'. Did you mean 'end'?"),
    (sir(model={"name": "sirr"}), "model.name: unknown value 'sirr'. Did you mean 'sir'?"),
    (sir(model=None), "model: missing"),
    (sir(time=None), "time.end: missing"),
    (sir(time=200), "time: 200 will not do. Give a table"),
    (sir(initial=None), "initial: missing"),
    (
        sir(parameters={"beta": None, "betta": 1}),
        "parameters.betta: the model does not use 'betta'. Did you mean",
    ),
    (sir(parameters={"gamma": None}), "parameters.gamma: missing"),
    (sir(parameters={"beta": math.nan}), "parameters.beta: nan is not finite"),
    (sir(parameters={"beta": "0.2"}), "parameters.beta: '0.2' is not a number"),
    (sir(parameters={"beta": True}), "parameters.beta: true is not a number"),
    (sir(parameters={"beta": -0.2}), "parameters.beta: -0.2 will not do"),
    (sir(initial={"I": -1}), "initial.I: is -1"),
    (sir(initial={"s": 1}), "initial.s: unknown compartment 's'. Did you mean 'S'?"),
    (sir(initial={"S": "999 - v"}, sweep={"v": [0, 1000]}), "initial.S: is -1 at v = 1000"),
    (sir(initial={"S": "1000 - I"}), "initial.S: 'I' is a compartment"),
    (sir(solver={"method": "euler", "dt": 0}), "solver.dt: 0 is not positive"),
    (sir(solver={"method": "euler"}), "solver.dt: missing"),
    (sir(solver={"method": "euler", "dt": 1, "steps": 3}), "both 'dt' and 'steps'"),
    (sir(solver={"method": "euler", "dt": 1e-12}), "solver.dt: 1e-12 makes 2e+14 steps"),
    (sir(solver={"method": "euler"}, sweep={"dt": [1, 0]}), "sweep.dt: 0 will not do"),
    (sir(solver={"dt": 0.1}), "solver.dt: the method 'adaptive' does not use it"),
    (sir(solver={"precision": "float32", "rtol": 1e-9}), "solver.rtol: 1e-09 is out of reach in float32"),
    (sir(time={"save_every": "step"}), "time.save_every: 'step' needs one fixed step size"),
    (sir(time={"save_every": 1e-9}), "saved times"),
    (sir(sweep={"beta": []}), "sweep.beta: [] is no sweep"),
    (sir(sweep={"beta": [0.1, 0.1]}), "sweep.beta: 0.1 comes twice"),
    (sir(sweep={"beta": grid(-1, 1, 3)}), "sweep.beta: -1 will not do"),
    (sir(sweep={"beta": grid(0, 1, 2.5)}), "sweep.beta.points: 2.5 will not do"),
    (sir(sweep={"beta": grid(0, 1, 3) | {"scale": "log"}}), "a log scale cannot reach 0"),
    (sir(sweep={"method": ["huen"]}), "sweep.method: unknown value 'huen'. Did you mean 'heun'?"),
    (sir(sweep={"beta": grid(0, 1, 1e5), "gamma": grid(0, 1, 1e5)}), "the limit is 1,000,000,000"),
    (sir(sample={"design": "saltelli", "points": 100, "ranges": {"beta": [0, 1]}}), "Try 128"),
    (sir(sample={"design": "lhs", "points": 8, "ranges": {"beta": [1, 0]}}), "1 is not below 0"),
    (
        sir(sample={"design": "lhs", "points": 8, "ranges": {"beta": [0, 1]}}, sweep={"beta": [1]}),
        "both swept",
    ),
    (sir(sample={"file": "nowhere.csv"}), "sample.file: nowhere.csv"),
    (
        sir(output={"flows": ["infections"]}),
        "output.flows: unknown flow 'infections'. Did you mean 'infection'?",
    ),
    (sir(replicates=3), "replicates: the method 'adaptive' gives the same result"),
    (lockdown(to=5), "from (10) is after to (5)"),
    (lockdown(set={"bta": 0}), "interventions[0].set.bta"),
    (lockdown(set={"beta": "-beta"}), "interventions[0].set.beta: is -0.2"),
    (rate("kk * X"), "model.flows.out: unknown name 'kk'. Did you mean 'k'?"),
    (rate("__import__('os')"), "unknown function '__import__'"),
    (rate("k.real"), "unexpected '.' at character 2"),
    (rate("k % 2"), "unexpected '%'"),
    (rate("k if X else 0"), "unexpected 'if'"),
    (rate("exp(k, X)"), "exp has 2 arguments"),
    (rate("k *"), "missing at the end"),
    (rate("(" * 40 + "k" + ")" * 40), "nesting is deeper than 30"),
    (rate("k" + "+k" * 200), "more than 100 operations"),
    (rate("k" + " " * 3000 + "* X"), "the limit is 2,000"),
    (own({"out": "X -> Y: 1"}, {"X": 1}, 1), "unknown compartment 'Y'"),
    (own({"out": "X Y 1"}, {"X": 1}, 1), "is no flow"),
    (own({"out": "peak ->: 1"}, {"peak": 1}, 1), "the name 'peak' is taken: the store has"),
    (own({"out": "X0 ->: 1"}, {f"X{n}": 1 for n in range(10_001)}, 1), "the limit is 10,000"),
    (own(DECAY, {"X": 1}, 1, model={"define": {"k": "j", "j": "k"}}), "circular"),
    (agents(infected=301), "more infected than agents: infected = 301, agents = 300"),
    (agents(tables={"sweep": {"agents": [100, 4]}}), "infected = 5, agents = 4"),
    (agents(distancing=1.5), "parameters.distancing: 1.5 will not do. Give a number from 0 to 1"),
    (agents(agents=10.5), "parameters.agents: 10.5 will not do. Give a whole number"),
    (agents(pub_every=10, pub_x=0.99), "parameters.pub_x: the pub is outside the box"),
    (agents(pub_every=3), "parameters.pub_stay: a visit must be shorter"),
    (agents(pub_z=0.5), "does not use 'pub_z'"),
    (agents(dimensions=4), "model.dimensions"),
    (agents(agents=1e11), "of memory"),
    (agents(steps=1000, birth_rate=0.5), "births included"),
    (agents(agents=1e7, steps=1e5, tables={"output": {"snapshot_every": 1}}), "the snapshots would take"),
    (agents(tables={"per_agent": {"radius": {"file": "r.csv"}}}), "per_agent.radius: cannot differ"),
    (
        agents(tables={"per_agent": {"p_fatal": {"distribution": "uniform", "mean": 1}}}),
        "takes 'from' and 'to'",
    ),
]


@pytest.mark.parametrize(("job", "message"), BAD, ids=[message[:40] for _, message in BAD])
def test_a_bad_job_is_refused_before_a_store_is_made(here, job, message):
    with pytest.raises(mpisim.InputError) as refusal:
        mpisim.run(job, "out.zarr")
    assert message in str(refusal.value)
    assert not list(here.iterdir())


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,5\n300,6\n", "line 3: agent index is 300"),
        ("7,5\n8,5\n7,6\n", "line 4: agent 7 is already on line 2"),
        ("7,5\n8,2.5\n", "line 3: recovery_steps is 2.5"),
    ],
)
def test_a_bad_per_agent_file_is_refused_with_its_line(here, rows, message):
    (here / "r.csv").write_text("agent,recovery_steps\n" + rows)
    with pytest.raises(mpisim.InputError, match=message):
        mpisim.run(agents(tables={"per_agent": {"recovery_steps": {"file": "r.csv"}}}))


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["job.toml", "--set", "parameters.betta=1"], "job.toml: parameters.betta"),
        (["absent.toml"], "absent.toml"),
        (["job.toml", "-o", "job.toml/inside.zarr"], "cannot be written"),
        (["job.toml", "--part", "4/4"], "K from 0"),
        (["job.toml", "--part", "0/2", "--overwrite"], "--overwrite with --part"),
        (["job.toml", "--prat", "0/2"], "--prat"),
    ],
)
def test_the_command_says_it_once_and_exits_with_2(here, arguments, message, ranks):
    write_job("job.toml", sir())
    assert cli("run", *arguments, ranks=ranks, code=2).stderr.count("mpisim: ") == 1
    assert message in cli("run", *arguments, code=2).stderr
    assert [path.name for path in here.iterdir()] == ["job.toml"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_job_saved_on_windows_is_the_same_job(here, encoding):
    text = "# café\n" + write_job("plain.toml", sir()).read_text()
    (here / "saved.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert mpisim.run("saved.toml").attrs["job"] == mpisim.run("plain.toml").attrs["job"]
