import tomllib

import pytest

from mpisim.course.convert import convert
from mpisim.errors import InputError

SIQRD = {
    "model": {"name": "siqrd"},
    "parameters": {"beta": 0.5, "mu": 0.01, "gamma": 0.2, "alpha": 0.005, "delta": 0.005},
    "initial": {"S": 100, "I": 5},
    "time": {"end": 30, "save_every": "step"},
    "solver": {"steps": 150},
    "sweep": {"method": ["euler", "heun", "backward_euler"]},
}
GETPOT = """\
[domain]
  domain_size = 2  # the side
  pub_size = 0.3
  pub_x = 0.6
  pub_y = 1.85
[../]
[./contagion]
  n_agents = 1e3
  n_timesteps_per_day = 4
  n_timesteps = 80
  n_init_infected = 7
  frac_sd = '0.25'
  r_infection = 0.05
[../agent]
  n_timesteps_go_to_pub = 28
  n_timesteps_at_pub = 2
  n_timesteps_recover = 40
[]
agent/dr = 0.01
seed = 9
dump = 0
"""


@pytest.fixture
def job(tmp_path):
    def converted(text, name="input", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tomllib.loads(convert(tmp_path / name, **options))

    return converted


@pytest.mark.parametrize(
    "text",
    [
        "0.5 0.01 0.2 0.005 0.005 100 5\nnotes\n[x]\nbeta = 1 2 3",
        "5.0d-1, 1.D-2, .2, 2*5e-3, 1.0d2, +5 /",
        "0.5,0.01,0.2,\n0.005,0.005,100,5,",
        "! rates\n0.5 beta\n0.01 ! mu\n\n0.2\n0.005\n0.005\n100\n5\n77",
        "beta mu gamma alpha delta S0 I0\n0.5\t0.01\t0.2\t0.005\t0.005\t100\t5 first case",
    ],
)
def test_parameters_in_is_read_as_fortran_writes_it(job, text):
    assert job(text) == SIQRD


def test_end_and_steps_reach_the_job(job):
    result = job("1 0 1 0 0 1 1.27e-6", end=2.5, steps=7)
    assert (result["time"]["end"], result["solver"]["steps"], result["initial"]["I"]) == (2.5, 7, 1.27e-6)


def test_a_file_name_stays_a_comment(job):
    assert job("0.5 0.01 0.2 0.005 0.005 100 5", name="a\nseed = 3\n#") == SIQRD


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no value for beta"),
        ("1 2 3 4 5 6", "line 1.*no value for I0"),
        ("1 2 3 4 5 6\nsome notes\n7", "line 2: I0 is 'some'"),
        ("1 2 3 4 5 6 7 8", "8 numbers"),
        ("1\n-2 3 4 5 6 7", "line 2: mu is -2"),
        ("1 2 1e999 4 5 6 7", "gamma is 1e999"),
        ("1 nan 3 4 5 6 7\n8 9 1 2 3 4", "mu is 'nan'"),
        ("1.0,,3,4,5,6,7", "mu is ''"),
        ("0,5 0 0,2 0,005\n0 100 5", "'0,5' can be one number or two"),
    ],
)
def test_a_bad_parameters_in_is_refused(job, text, message):
    with pytest.raises(InputError, match=message):
        job(text)


@pytest.mark.parametrize("options", [{"end": 0}, {"end": float("nan")}, {"steps": 0}, {"steps": 1.5}])
def test_bad_end_or_steps_are_refused(job, options):
    with pytest.raises(InputError, match=f"--{next(iter(options))}"):
        job("1 2 3 4 5 6 7", **options)


def test_getpot_becomes_an_agents_job(job):
    assert job(GETPOT, name="parameters.in") == {
        "seed": 9,
        "model": {"name": "agents"},
        "parameters": {
            "agents": 1000, "infected": 7, "recovery_steps": 40, "box": 2, "step_length": 0.01,
            "radius": 0.05, "distancing": 0.25, "shield_at_home": True,
            "pub_every": 28, "pub_stay": 2, "pub_size": 0.3, "pub_x": 0.6, "pub_y": 1.85,
        },
        "time": {"steps": 80, "steps_per_day": 4},
    }  # fmt: skip


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("n_agents", "n_agent", "line 8: unknown key 'n_agent'. Did you mean 'n_agents'"),
        ("  pub_x = 0.6\n", "", r"Add pub_x under \[domain\]"),
        ("agent/dr", "dr", r"line 19: dr is outside every section. Put it under \[agent\]"),
        ("dump = 0", "seed = 1", "line 21: seed is already set on line 20"),
        ("1e3", "10.5", "line 8: n_agents is '10.5'"),
        ("'0.25'", "1.5", "line 12: frac_sd"),
        ("0.05", "0,05", "line 13: r_infection is '0,05'"),
        ("= 7", "= 1001", "line 11: n_init_infected is 1001"),
        ("1.85", "1.9", "line 5: pub_y"),
        ("= 28", "= 2", "line 16: n_timesteps_at_pub"),
        ("seed = 9", "seed 9", "line 20: cannot read"),
    ],
)
def test_a_bad_getpot_file_is_refused(job, old, new, message):
    with pytest.raises(InputError, match=message):
        job(GETPOT.replace(old, new))


def test_getpot_takes_no_end_or_steps(job):
    with pytest.raises(InputError, match="--steps"):
        job(GETPOT, steps=10)
