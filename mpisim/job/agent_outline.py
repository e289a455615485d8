"""The outline of an agent model."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from mpisim.errors import show
from mpisim.job.agent_rules import BUILT_IN
from mpisim.job.outline import Arrow, Outline, Row, case_rows, keys_text, listed, parameter_rows, timing_text
from mpisim.job.windows import intervention_label
from mpisim.wording import counted

if TYPE_CHECKING:
    from mpisim.job.agent_study import AgentStudy


def agent_outline(study: "AgentStudy") -> Outline:
    job, model = study.job.as_dict(), study.model
    table = job["model"] if "states" in job["model"] else job["model"] | BUILT_IN
    arrows = [arrow for item in table.get("transitions", {}).items() for arrow in _arrows(*item)]
    kinds = {
        name: "dead" if state in model.dead else "still" * (state in model.still)
        for state, name in enumerate(model.states)
    }
    sizes = f"{counted(len(kinds), 'state')} and {counted(len(model.transitions), 'transition')}"
    first = "" if study.cases.count == 1 else " of the first case"
    return Outline(
        f"An agent model in {table['dimensions']} dimensions, of {sizes}",
        kinds,
        arrows,
        {
            f"States, and their agents at the start{first}": [
                (*item, f"{count:,}")
                for item, count in zip(kinds.items(), study.rules(0).initial, strict=True)
            ],
            "Transitions, of which an agent makes the first that fires in a step": [
                (arrow.name, f"{arrow.source} -> {arrow.target}", arrow.rule) for arrow in arrows
            ],
            "Definitions": [(name, f"= {listed([text])}") for name, text in table.get("define", {}).items()],
            "Groups": [(name, keys_text(keys)) for name, keys in table.get("groups", {}).items()],
            "Each agent's own values": [(name, keys_text(keys)) for name, keys in job["per_agent"].items()],
            "Parameters": [row for row in parameter_rows(study.cases) if row[0] not in job["per_agent"]],
            "Interventions": [_intervention_row(*item) for item in enumerate(job.get("interventions", ()))],
            "Run": list(_run_rows(study)),
        },
    )


def _arrows(name: str, transition: Mapping[str, Any]) -> Iterator[Arrow]:
    source, target = map(str.strip, transition["move"].split("->"))
    yield Arrow(name, source, target, _cause(transition))
    for state, share in transition.get("instead", {}).items():
        yield Arrow(f"{name} (instead)", source, state, f"instead, with the chance {listed([share])}")


def _cause(transition: Mapping[str, Any]) -> str:
    if "after" in transition:
        return f"after {listed([transition['after']])} steps"
    if "chance" in transition:
        return f"with the chance {listed([transition['chance']])} a step"
    chances = " and ".join(
        f"{listed([one])} for each {state}" for state, one in transition["contact"].items()
    )
    where = f"in its {transition['within']}" if "within" in transition else "within radius"
    return f"with the chance {chances} {where}"


def _intervention_row(number: int, item: Mapping[str, Any]) -> Row:
    timing = {key: listed([item[key]]) for key in ("from", "to", "lasts", "every") if key in item}
    changes = "; ".join(f"{name} becomes {listed([value])}" for name, value in item["set"].items())
    return (
        intervention_label(item.get("name"), number),
        timing_text(timing, item.get("once", False)),
        changes,
    )


def _run_rows(study: "AgentStudy") -> Iterator[Row]:
    yield "time", f"0 to {show(float(study.times[-1]))}, in {counted(len(study.times) - 1, 'step')}"
    if study.job.time.start:
        yield "start", f"{study.job.time.start}, from which all times here count in days"
    yield from ((f"bands of {name}", f"from {listed(edges)}") for name, edges in study.bands.items())
    yield from case_rows(study.cases)
