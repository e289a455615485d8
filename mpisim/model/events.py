"""When interventions and pulses act, as rows."""

from dataclasses import replace

from mpisim.errors import InputError
from mpisim.model import equations
from mpisim.model.description import Description, Intervention, Pulse
from mpisim.model.equations import NONE
from mpisim.model.expressions import Call, Expression
from mpisim.model.flows import expand_flows
from mpisim.model.scope import Scope
from mpisim.model.states import States


def expand_intervention(item: Intervention, switch: int, scope: Scope) -> equations.Intervention:
    model, item = scope.model, _with_times(scope.model, item)
    if item.stop is not None and item.lasts is not None:
        raise InputError(f"{item.place}: has both 'to' and 'lasts'. Keep one.")
    if item.every is not None:
        _check_repeats(model, item)
    rows = {key: _row(value, f"{item.place}.{key}", scope) for key, value in item.timing.items()}
    start = "starts_when" if model.is_condition(item.start) else "start"
    stop = "stops_when" if item.stop is not None and model.is_condition(item.stop) else "stop"
    fields = {{"from": start, "to": stop}.get(key, key): row for key, row in rows.items()}
    return equations.Intervention(item.name, switch, once=item.once, **fields)


def _check_repeats(model: Description, item: Intervention) -> None:
    if any(map(model.is_condition, item.timing.values())):
        raise InputError(f"{item.place}.every: repeats only a window of times, not a condition. Remove it.")
    if item.stop is None and item.lasts is None:
        raise InputError(f"{item.place}.every: the window has no end to repeat after. Add 'to' or 'lasts'.")
    if item.once:
        raise InputError(f"{item.place}: has both 'every' and once = true. Keep one.")


def expand_pulse(pulse: Pulse, states: States, scope: Scope) -> equations.Pulse:
    model, place, moves = scope.model, pulse.place, expand_flows(pulse.moves, states, scope)
    if pulse.until is not None and model.is_condition(pulse.until):
        raise InputError(f"{place}.to: is a condition. Give the time from which the pulse no longer acts.")
    if not model.is_condition(pulse.at) and pulse.until is not None and pulse.every is None:
        raise InputError(f"{place}.to: the pulse acts only once. Add 'every', or remove 'to'.")
    at = _as_time(model, pulse.at)
    if model.is_condition(at) and pulse.every is not None:
        raise InputError(f"{place}.every: repeats only a time, not a condition. Remove it.")
    every, until = (
        NONE if value is None else _row(value, f"{place}.{key}", scope)
        for key, value in (("every", pulse.every), ("to", pulse.until))
    )
    if not model.is_condition(at):
        return equations.Pulse(moves, at=_row(at, f"{place}.at", scope), every=every, until=until)
    when = at if pulse.until is None else Call("and", (at, Call("<", ("t", pulse.until))))
    return equations.Pulse(moves, when=_row(when, f"{place}.at", scope))


def _with_times(model: Description, item: Intervention) -> Intervention:
    """`t >= 25` is the time 25, unless the condition could start the intervention a second time."""
    start, stop = _as_time(model, item.start), None if item.stop is None else _as_time(model, item.stop)
    is_plain = not model.is_condition(start) and (stop is None or not model.is_condition(stop))
    starts_again = item.lasts is not None and model.is_condition(item.start) and not item.once
    return replace(item, start=start, stop=stop) if is_plain and not starts_again else item


def _as_time(model: Description, moment: Expression) -> Expression:
    """Return the time at which a condition such as t >= 25 becomes true, which no grid can then miss."""
    if not isinstance(moment, Call) or moment.function not in (">=", ">", "<=", "<", "=="):
        return moment
    clock, time = moment.arguments
    if moment.function.startswith("<") or (moment.function == "==" and time == "t"):
        clock, time = time, clock
    changed = {name for item in model.interventions for name in item.changes}
    if clock != "t" or model.moving_name(time) or not changed.isdisjoint(model.names_behind(time)):
        return moment
    return Call("+", (time, 0.0)) if moment.function == "==" else Call("max", (time, 0.0))


def _row(expression: Expression, place: str, scope: Scope) -> int:
    """A condition sees what the interventions have set, and a time does not."""
    rows, strata = scope.rows(expression, place, None if scope.model.is_condition(expression) else 0)
    if strata:
        raise InputError(
            f"{place}: is {scope.space.describe(strata)}, but it must be one for the whole model. "
            "Add the levels up, as in sum(I) > 500, or pick one."
        )
    return rows.item()
