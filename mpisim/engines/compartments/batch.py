"""From a task and its program to the arrays that a loop works on."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mpisim.engines.compartments import clock
from mpisim.engines.compartments.arrays import PADDING, Cases, Machine, Sink
from mpisim.engines.compartments.program import Program
from mpisim.engines.compartments.task import Task
from mpisim.model.numeric import fixed_values
from mpisim.store.layout import Buffers


@dataclass(frozen=True)
class Batch:
    machine: Machine
    cases: Cases
    sink: Sink
    memory: np.ndarray
    # What the addresses in the clock point to.
    tables: list[np.ndarray]


def batch_of(
    program: Program, task: Task, results: Buffers, settings: dict[int, Any], extras: dict[str, int]
) -> Batch:
    """`settings` start the method's rows of the clock, and `extras` are those rows that are results."""
    memory, equations, tables = program.module.frame.allocate(), program.equations, list[np.ndarray]()
    machine = Machine(
        memory.ctypes.data,
        program.sheet.of(memory),
        program.case.of(memory),
        program.clock.of(memory),
        equations.states,
        equations.people,
        int(program.first_peak_time),
        program.compiled.addresses["settle"],
        program.compiled.addresses["show"],
    )
    cases = _cases(program, task, settings, tables)
    return Batch(machine, cases, _sink(program, task, results, extras), memory, tables)


def _cases(program: Program, task: Task, settings: dict[int, Any], tables: list[np.ndarray]) -> Cases:
    equations, count = program.equations, len(task.slots)
    values = fixed_values(
        equations, task.values, program.input_rows, equations.initial, program.timetable.fixed_rows
    )
    settings = settings | program.timetable.starting_values(values, tables)
    settings |= {
        clock.END: task.times[-1],
        clock.DUE: 1.0,
        clock.CASE: np.arange(count),
        clock.SLOT: task.slots,
    }
    case, first_clock = np.zeros(program.case.rows, program.module.real), np.zeros(program.clock.rows)
    case[equations.states : equations.states + equations.people] = np.inf
    case[3 * equations.states :][: len(program.total_rows)] = -np.inf
    clock_rows = [row for row, value in settings.items() if np.size(value) > 1]
    for row in settings.keys() - clock_rows:
        first_clock[row] = np.ravel(settings[row])[0]
    initial = values[equations.initial]
    differing = np.flatnonzero((initial != initial[:, :1]).any(axis=1))
    with np.errstate(over="ignore"):
        case[: equations.people] = initial[:, 0]
    columns = [*values[program.input_rows], *(settings[row] for row in clock_rows), *initial[differing]]
    given = np.empty((count, len(columns)))
    for place, column in enumerate(columns):
        given[:, place] = column
    rows = np.array([*program.input_rows, *clock_rows, *differing], np.int64)
    return Cases(case, first_clock, rows, len(program.input_rows), len(clock_rows), given, task.halt)


def _sink(program: Program, task: Task, results: Buffers, extras: dict[str, int]) -> Sink:
    equations = program.equations
    saved = [
        pair for pair in zip(equations.outputs, program.output_rows, strict=True) if pair[0].name in results
    ]
    curves = [_places(rows, results[output.name]) for output, rows in saved]
    named = [
        window
        for item, window in zip(equations.interventions, program.timetable.windows, strict=True)
        if item.name
    ]
    rows = {name: [row] for name, row in extras.items()}
    rows |= {name: [getattr(window, name) for window in named] for name in ("first_on", "time_on") if named}
    singles = [_places(np.array(rows[name]), results[name]) for name in rows if name in results]
    none = np.empty((0, 3), np.int64)
    return Sink(
        np.concatenate([task.times if saved else [], np.full(PADDING, np.inf)]),
        np.concatenate([none, *curves]),
        np.concatenate([none, *singles]),
        program.total_rows,
        np.array([results[name].ctypes.data for name in ("peak", "peak_time", "final")]),
        results["status"],
    )


def _places(rows: np.ndarray, buffer: np.ndarray) -> np.ndarray:
    assert buffer.flags.c_contiguous
    stride = buffer.nbytes // len(buffer)
    addresses = buffer.ctypes.data + np.arange(len(rows)) * (stride // len(rows))
    return np.column_stack([rows, addresses, np.full(len(rows), stride)])
