"""Record what a user's script sees of commit eb14a80, for `test_eb14a80.py`.

    mkdir ../release && git archive eb14a80 | tar -x -C ../release
    PYTHONPATH=../release python tests/released/record.py

Record from that commit only, on a CPU with FMA. Never record again to make a test pass.
"""

import inspect
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import mpisim

RECORDED = Path(__file__).resolve().with_name("eb14a80")

SIR = """
model.name = "sir"
initial = { S = "999 - vaccinated", I = 1, R = "vaccinated" }
time = { end = 80, save_every = 7 }
"""
SWEEPS = {
    "adaptive": SIR
    + """
parameters.gamma = 0.1
sweep = { beta = { from = 0.3, to = 0.5, points = 3 }, vaccinated = [250, 0] }
""",
    # The saved times and the end fall between steps of 0.3.
    "fixed_steps": SIR
    + """
parameters = { beta = 0.3, gamma = 0.1, vaccinated = 100 }
sweep = { method = ["euler", "heun", "rk4", "backward_euler"], dt = [1, 0.3] }
""",
    "float32": SIR
    + """
parameters = { gamma = 0.1, vaccinated = 100 }
solver = { precision = "float32", dt = 0.5 }
sweep = { method = ["adaptive", "heun"], beta = [0.3, 0.4] }
""",
    "seasonal": """
parameters = { beta = 0.4, gamma = 0.1, mu = 0.002 }
initial = { S = 990, I = 10 }
time = { end = 120, save_every = 10 }
sweep = { amplitude = [0.1, 0.4], power = [1, 0.9] }

[model]
compartments = ["S", "I", "R"]
define = { N = "S + I + R", season = "1 + amplitude * cos(2 * pi * t / 50)" }

[model.flows]
infection = "S -> I: beta * season * S * I ** power / N"
recovery = "I -> R: gamma * I"
birth = "-> S: mu * N * exp(-t / 100)"
loss = "R ->: mu * R"
""",
    # With a lockdown from day 45 the intervention never holds.
    "lockdown": """
model.name = "siqrd"
parameters = { beta = 0.5, gamma = 0.1, delta = 0.05, alpha = 0.005, mu = 0.01 }
initial = { S = 9995, I = 5 }
time = { end = 90, save_every = 10 }
solver.dt = 0.5
interventions = [{ from = "closes", to = "opens", set = { beta = "0.3 * beta" } }]
sweep = { method = ["adaptive", "rk4"], closes = [10, 17.3, 45], opens = [30, 41.1] }
output.flows = ["infection", "death"]
""",
    **{
        design: f"seed = 7{SIR}"
        + f"""
parameters.vaccinated = 0
output.trajectories = false

[sample]
design = "{design}"
points = 4
ranges = {{ beta = [0.3, 0.5], gamma = {{ from = 0.05, to = 0.15, scale = "log" }} }}
"""
        for design in ("random", "lhs", "sobol", "saltelli")
    },
    # The short step makes it costly enough to be cut into several chunks, of which the last is not full.
    "chunks": SIR
    + """
parameters.vaccinated = 0
solver.dt = 0.0002
sweep = { beta = { from = 0.3, to = 0.5, points = 11 }, method = ["adaptive", "rk4"] }
sample = { design = "lhs", points = 5, ranges = { gamma = [0.05, 0.15] } }
""",
}

# Step lengths are uniform or from a file: the other distributions would put the last bits of SciPy and
# of the C library into the positions.
EVERY_RULE = """
seed = 3
replicates = 2
time = { steps = 40, steps_per_day = 4 }
output.snapshot_every = 10
sweep.shield_at_home = [false, true]
per_agent.recovery_steps = { distribution = "gamma", mean = 9, sd = 3 }
per_agent.pub_every = { distribution = "uniform", from = 6, to = 20 }
per_agent.p_infection = { distribution = "normal", mean = 0.4, sd = 0.2 }
per_agent.p_fatal = { distribution = "lognormal", mean = 0.2, sd = 0.1 }
parameters.agents = 203
parameters.infected = 4
parameters.recovery_steps = 9
parameters.box = 2
parameters.distancing = 0.3
parameters.pub_stay = 2
parameters.pub_size = 0.7
parameters.pub_x = 0.6
parameters.pub_y = 1.3
parameters.birth_rate = 0.006
parameters.death_rate = 0.004
"""
AGENTS = {
    "square": EVERY_RULE
    + """
model = { name = "agents", dimensions = 2 }
parameters.radius = 0.08
per_agent.step_length = { distribution = "uniform", from = 0.01, to = 0.2 }
""",
    "cube": EVERY_RULE
    + """
model = { name = "agents", dimensions = 3 }
parameters.radius = 0.2
parameters.pub_z = 0.9
parameters.step_length = 0.1
per_agent.step_length = { file = "step_lengths.csv" }
""",
}
STEP_LENGTHS = "agent,step_length\n0,0.5\n7,0\n50,0.9\n202,0.25\n"

FITS = {
    loss: f"""
model.name = "sir"
initial = {{ S = 762, I = 1 }}

[fit]
data = "influenza_1978.csv"
start = "1978-01-21"
loss = "{loss}"
observe.in_bed = "I"
free = {{ beta = [0, 50], gamma = [0, 50] }}
"""
    for loss in ("squares", "negative_binomial")
}

# A real request to stop, heard at a known step: the 17th of the fourth case, which is its chunk's second.
STOP_IN_MID_CASE = """
import itertools, signal
from mpisim.cli import main
from mpisim.driver import epidemic, pulse

pulse._SECONDS_BETWEEN_BEATS, pulse._MOST_BEATS_PER_SECOND = 0, float("inf")
advance, steps = epidemic.Epidemic.advance, itertools.count(1)

def advance_and_stop(self):
    advance(self)
    if next(steps) == 3 * 40 + 17:
        signal.raise_signal(signal.SIGTERM)

epidemic.Epidemic.advance = advance_and_stop
main()
"""


def python(*arguments, code=0):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, timeout=600)
    assert done.returncode == code, done.stderr
    return done.stdout


def help_entries(text, heading):
    """Yield the name and the description of each entry under a heading of `--help`."""
    section = text.partition(f"\n{heading}:\n")[2].partition("\n\n")[0]
    for entry in re.split(r"^  (?=\S)", section, flags=re.MULTILINE)[1:]:
        name, *description = re.split(r"\s{2,}", entry.strip(), maxsplit=1)
        yield name, " ".join("".join(description).split())


def command_interface(command):
    """Return a command's arguments in order, and its options by each of their spellings."""
    text = python("-m", "mpisim", *command.split()[1:], "--help")
    arguments = [
        {"name": " ".join(re.findall(r"\w+", name.partition("<")[0].upper())), **_demands(description)}
        for name, description in help_entries(text, "Arguments")
    ]
    options = {}
    for name, description in help_entries(text, "Options"):
        words = name.replace(",", " ").split()
        spellings = [word for word in words if word.startswith("-")]
        options |= {key: {"takes_value": words != spellings, **_demands(description)} for key in spellings}
    return {"arguments": arguments, "options": options}


def _demands(description):
    default = re.search(r"\[default: ([^;\]]*)|Default: (\d+)\.", description)
    return {
        "required": description.endswith("required]"),
        "default": default and (default[1] or default[2]),
    }


def function_interface(function):
    return [
        {"name": name, "kind": it.kind.name, "default": None if it.default is it.empty else repr(it.default)}
        for name, it in inspect.signature(function).parameters.items()
    ]


def record_interface():
    commands = [name for name, _ in help_entries(python("-m", "mpisim", "--help"), "Commands")]
    # `work-left` is hidden, but batch scripts that wait in a queue call it.
    commands = ["mpisim", *(f"mpisim {name}" for name in [*commands, "work-left"])]
    public = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in (mpisim, mpisim.analysis)
        for name in module.__all__
    }
    return {
        "names": {module.__name__: module.__all__ for module in (mpisim, mpisim.analysis)},
        "functions": {name: function_interface(it) for name, it in public.items() if inspect.isfunction(it)},
        "commands": {command: command_interface(command) for command in commands},
    }


def record_stores(release):
    """Fill the current folder with the jobs, their inputs and their stores."""
    Path("step_lengths.csv").write_text(STEP_LENGTHS)
    shutil.copy(release / "jobs" / "influenza_1978.csv", ".")
    for name, job in (SWEEPS | AGENTS | FITS).items():
        Path(f"{name}.toml").write_text(job)
    for name in SWEEPS | AGENTS:
        mpisim.run(f"{name}.toml", f"{name}.zarr")
    for name in FITS:
        Path(f"{name}.json").write_text(python("-m", "mpisim", "fit", f"{name}.toml", "--json"))
    python("-m", "mpisim", "run", "chunks.toml", "-o", "chunks.half.zarr", "--part", "1/2")
    python("-c", STOP_IN_MID_CASE, "run", "square.toml", "-o", "square.half.zarr", code=75)


def main():
    release = Path(mpisim.__file__).resolve().parents[1]
    if release == RECORDED.parents[2]:
        sys.exit("This would record the present code. Put the release's folder in PYTHONPATH.")
    os.environ["PYTHONPATH"] = str(release)
    RECORDED.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        interface = record_interface()
        record_stores(release)
        with zipfile.ZipFile(RECORDED / "stores.zip", "w") as archive:
            for path in sorted(filter(Path.is_file, Path().rglob("*"))):
                archive.writestr(zipfile.ZipInfo(path.as_posix()), path.read_bytes(), zipfile.ZIP_DEFLATED)
        os.chdir(RECORDED)
    (RECORDED / "interface.json").write_text(json.dumps(interface, indent=1) + "\n")


if __name__ == "__main__":
    main()
