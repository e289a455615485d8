"""What the Numba loops are given. The types are the same for every model."""

from typing import NamedTuple

import numpy as np

# Saved times are read this many at once, so as many infinities follow them.
PADDING = 32


class Machine(NamedTuple):
    """The frame of a Program. The last axis of each array is the lane."""

    memory: int
    sheet: np.ndarray
    # The state, each one's lowest and highest value, the peaks, and the method's own rows.
    case: np.ndarray
    clock: np.ndarray
    states: int
    people: int
    first_peak_time: int
    settle: int
    show: int


class Cases(NamedTuple):
    # What a lane starts with: the same for all, and then the rows that are given (case, row).
    case: np.ndarray
    clock: np.ndarray
    # The rows of `sheet`, then of `clock`, then of `case`, that the values go to.
    rows: np.ndarray
    sheet_rows: int
    clock_rows: int
    values: np.ndarray
    halt: np.ndarray


class Sink(NamedTuple):
    """Where the results go. A place is (row, address, bytes from slot to slot)."""

    # Those that are saved, padded with infinities.
    times: np.ndarray
    # Of trajectories, from rows of the sheet.
    curves: np.ndarray
    # Of single float64 results, from rows of the clock.
    extras: np.ndarray
    total_rows: np.ndarray
    # (peak, peak_time or final) as addresses of (slot, total).
    summaries: np.ndarray
    status: np.ndarray
