"""The C++ agent model's params.txt, in GetPot's format."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from mpisim.errors import InputError, suggest


@dataclass(frozen=True)
class _Key:
    section: str
    job_name: str
    whole: bool = False
    low: float = 0
    high: float = math.inf


@dataclass(frozen=True)
class _Setting:
    value: float
    line: int


_KEYS = {
    "n_agents": _Key("contagion", "parameters.agents", whole=True, low=1),
    "n_init_infected": _Key("contagion", "parameters.infected", whole=True),
    "n_timesteps_recover": _Key("agent", "parameters.recovery_steps", whole=True, low=1),
    "domain_size": _Key("domain", "parameters.box"),
    "dr": _Key("agent", "parameters.step_length"),
    "r_infection": _Key("contagion", "parameters.radius"),
    "frac_sd": _Key("contagion", "parameters.distancing", high=1),
    "n_timesteps_go_to_pub": _Key("agent", "parameters.pub_every", whole=True),
    "n_timesteps_at_pub": _Key("agent", "parameters.pub_stay", whole=True, low=1),
    "pub_size": _Key("domain", "parameters.pub_size"),
    "pub_x": _Key("domain", "parameters.pub_x"),
    "pub_y": _Key("domain", "parameters.pub_y"),
    "n_timesteps": _Key("contagion", "time.steps", whole=True, low=1),
    "n_timesteps_per_day": _Key("contagion", "time.steps_per_day", whole=True, low=1),
    "seed": _Key("", ".seed", whole=True),
    "dump": _Key("", "", whole=True),
}
# They belong to the run, not to the model.
_OPTIONAL = {"seed", "dump"}
_SECTION = re.compile(r"\[([\w./\s]*)\]")
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)


def is_getpot(text: str) -> bool:
    """Look at the first lines only: the notes of a parameters.in may hold anything."""
    for _, line in _content_lines(text):
        if _SECTION.fullmatch(line) or re.match(r"[A-Za-z][\w/]*\s*=", line):
            return True
        if _NUMBER.match(line):
            break
    return False


def agents_job(text: str, path: str) -> dict[str, dict[str, Any]]:
    settings = _settings(text, path)
    _check_together(settings, path)
    job: dict[str, dict[str, Any]] = {
        "": {"seed": 0},
        "model": {"name": "agents"},
        "parameters": {},
        "time": {},
    }
    for name, key in _KEYS.items():
        if key.job_name and name in settings:
            table, entry = key.job_name.split(".")
            job[table][entry] = settings[name].value
    job["parameters"]["shield_at_home"] = True
    return job


def _content_lines(text: str) -> Iterator[tuple[int, str]]:
    for number, raw in enumerate(text.split("\n"), start=1):
        if line := raw.partition("#")[0].strip():
            yield number, line


def _settings(text: str, path: str) -> dict[str, _Setting]:
    settings: dict[str, _Setting] = {}
    section, number = "", 0
    for number, line in _content_lines(text):
        place = f"{path}: line {number}"
        if heading := _SECTION.fullmatch(line):
            section = _enter(section, heading[1].strip())
            continue
        name, value = _assignment(line, section, place)
        if name in settings:
            raise InputError(f"{place}: {name} is already set on line {settings[name].line}. Remove one.")
        settings[name] = _Setting(_value(name, value, place), number)
    if missing := [name for name in _KEYS if name not in settings and name not in _OPTIONAL]:
        wanted = ", ".join(f"{name} under [{_KEYS[name].section}]" for name in missing)
        raise InputError(f"{path}: line {number}: the file ends with keys missing. Add {wanted}.")
    return settings


def _enter(section: str, heading: str) -> str:
    """Follow a heading: `./a` and `../` are relative to the section, as folders are."""
    parts = section.split("/") if heading.startswith(".") else []
    for part in heading.split("/"):
        parts = parts[:-1] if part == ".." else [*parts, part] if part not in ("", ".") else parts
    return "/".join(filter(None, parts))


def _assignment(line: str, section: str, place: str) -> tuple[str, str]:
    target, equals, value = (part.strip() for part in line.partition("="))
    if not equals:
        raise InputError(f"{place}: cannot read '{line[:60]}'. Write key = value, [section] or # comment.")
    found_in, _, name = f"{section}/{target}".lstrip("/").rpartition("/")
    if name not in _KEYS:
        raise InputError(f"{place}: unknown key '{name[:60]}'. {suggest(name[:60], _KEYS)}")
    home = _KEYS[name].section
    # The C++ program would silently use its default here.
    if found_in != home:
        raise InputError(f"{place}: {name} is {_where(found_in)}. Put it {_where(home)}.")
    return name, value.strip("'\"")


def _where(section: str) -> str:
    return f"under [{section}]" if section else "outside every section"


def _value(name: str, text: str, place: str) -> float:
    key = _KEYS[name]
    if name == "dump" and text.lower() in ("true", "false"):
        return 0
    value = float(text) if _NUMBER.fullmatch(text) else math.nan
    if not key.low <= value <= min(key.high, 2**53 - 1) or (key.whole and not value.is_integer()):
        kind = "a whole number" if key.whole else "a number with a decimal point"
        limit = f"{key.high}" if key.high < math.inf else "9e15"
        raise InputError(f"{place}: {name} is '{text[:40]}'. Give {kind}, from {key.low} to {limit}.")
    return int(value) if key.whole else abs(value)


def _check_together(settings: dict[str, _Setting], path: str) -> None:
    for name, holds, cure in _conditions({name: setting.value for name, setting in settings.items()}):
        if not holds:
            setting = settings[name]
            raise InputError(f"{path}: line {setting.line}: {name} is {setting.value:.16g}. {cure}")


def _conditions(values: dict[str, float]) -> Iterator[tuple[str, bool, str]]:
    box, every = values["domain_size"], values["n_timesteps_go_to_pub"]
    yield "domain_size", box > 0, "Give a number above 0."
    yield "n_init_infected", values["n_init_infected"] <= values["n_agents"], "Give at most n_agents."
    if every:
        yield (
            "n_timesteps_at_pub",
            values["n_timesteps_at_pub"] < every,
            "Give less than n_timesteps_go_to_pub.",
        )
        for centre in ("pub_x", "pub_y"):
            reach = abs(values[centre] - box / 2) + values["pub_size"] / 2
            yield (
                centre,
                reach <= box / 2 * (1 + 1e-12),
                "Move or shrink the pub so that it lies in the domain.",
            )
