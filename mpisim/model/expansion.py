"""From a model as written to its flat equations."""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from mpisim.errors import InputError
from mpisim.model.builder import Builder
from mpisim.model.description import Description
from mpisim.model.equations import NONE, Equations, Output, Pace, Radius, Rows, blocks_behind
from mpisim.model.events import expand_intervention, expand_pulse
from mpisim.model.flows import expand_flows
from mpisim.model.scope import Scope
from mpisim.model.states import States
from mpisim.model.values import Space, Value


class Expansion:
    """The rows of all that a model holds. More can be asked of `scope` until `equations` is called."""

    def __init__(self, model: Description) -> None:
        self.model, self.space = model, Space(model.strata, builder := Builder(0))
        self.states = states = States(model, self.space)
        self.time = builder.new_row()
        self.parameters = {name: builder.new_row() for name in model.parameters}
        # What each counter has gained since an earlier time. Only an observer fills these rows.
        self.gains = {name: self.space.new_rows(states.counter_strata[name]) for name in self._gaining}
        self.scope = scope = Scope(model, self.space, self._given(), self.time)
        self.initial = {name: states.initial(name, scope) for name in model.compartments}
        # All of them, so that a mistake in one that nothing uses is found too.
        scope.names(*model.uses)
        self.flows = expand_flows(model.flows, states, scope)
        self.pulses = tuple(expand_pulse(pulse, states, scope) for pulse in model.pulses)
        self.interventions = tuple(
            expand_intervention(item, switch, scope)
            for item, switch in zip(model.interventions, scope.switches.tolist(), strict=True)
        )

    @property
    def _gaining(self) -> tuple[str, ...]:
        return self.model.saved.flows if self.model.observed else ()

    def _given(self) -> dict[str, Value]:
        states, strata = self.states, self.states.counter_strata
        given = {
            name: Value(Rows(np.array(row))) for name, row in {"t": self.time, **self.parameters}.items()
        }
        given |= {name: states.compartment(name) for name in self.model.compartments}
        given |= {f"total({name})": Value(Rows(rows), strata[name]) for name, rows in states.counters.items()}
        return given | {f"new({name})": Value(Rows(rows), strata[name]) for name, rows in self.gains.items()}

    @cached_property
    def saved(self) -> dict[str, tuple[np.ndarray, Collection[str]]]:
        """The rows of each variable with its strata. A compartment's have a last axis for its stages."""
        model, states = self.model, self.states
        saved: dict[str, tuple[np.ndarray, Collection[str]]] = {}
        saved |= {name: (states.people[name], model.divisions[name]) for name in model.saved.compartments}
        saved |= {name: (rows, states.counter_strata[name]) for name, rows in states.counters.items()}
        return saved | {
            name: self.scope.rows(name, model.definitions[name].place) for name in model.saved.definitions
        }

    def output(self, name: str, summed: Collection[str]) -> Output:
        rows, strata = self.saved[name]
        kept = self.space.ordered(set(strata) - set(summed))
        rows = np.moveaxis(rows, [self.space.axis(stratum) for stratum in kept], range(len(kept)))
        return Output(name, kept, np.array(rows.reshape(self.space.size(kept), -1)))

    def behind(self, *rows: np.ndarray) -> list[Any]:
        """Return the blocks that these rows depend on, in order."""
        return blocks_behind(self.space.builder.blocks, self.space.builder.rows, *rows)

    def equations(
        self, outputs: tuple[Output, ...], totals: tuple[Output, ...], strata: Mapping[str, tuple[str, ...]]
    ) -> Equations:
        initial = np.concatenate([rows.ravel() for rows in self.initial.values()])
        constant = [initial, *(series.values for series in self.scope.series.values())]
        driving = self._driving_rows()
        equations = Equations(
            rows=self.space.builder.rows,
            state_names=tuple(self.states.names()),
            initial=initial,
            first_stages=self.states.first_stages(),
            time=self.time,
            parameters=self.parameters,
            blocks=tuple(self.behind(*constant, *driving, *(item.rows for item in outputs + totals))),
            flows=self.flows,
            interventions=self.interventions,
            pulses=self.pulses,
            series=tuple(self.scope.series.values()),
            strata=strata,
            outputs=outputs,
            totals=totals,
        )
        if radii := [block for block in self.behind(*driving) if isinstance(block, Radius)]:
            _check_radii(radii, equations)
        return equations

    def _driving_rows(self) -> list[np.ndarray]:
        """Return the rows that decide how a run goes."""
        timing = [row for pulse in self.pulses for row in (pulse.at, pulse.when, pulse.every, pulse.until)]
        for item in self.interventions:
            timing += [item.start, item.starts_when, item.stop, item.stops_when, item.lasts, item.every]
        flows = self.flows + tuple(move for pulse in self.pulses for move in pulse.moves)
        return [np.array([row for row in timing if row != NONE], np.int64), *(flow.amount for flow in flows)]


def _check_radii(radii: list[Radius], equations: Equations) -> None:
    for radius in radii:
        if (pace := equations.pace[radius.out[0]]) != Pace.FIXED:
            cause = "the state" if pace == Pace.WITH_STATE else "an intervention, a series or t"
            raise InputError(
                f"{radius.place}: this spectral_radius changes with {cause}, "
                "and a rate or a condition depends "
                "on it. There it must be constant: give it a matrix and weights that nothing changes, "
                "such as "
                "the contacts of ordinary days. One that changes can only be saved."
            )
