"""Cutting a study down to what a figure can show, and saying so."""

from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from mpisim.analysis.figures.labels import held_values, repeats_label
from mpisim.analysis.view import REPEATS, View, log, spread
from mpisim.wording import describe_values

# What one panel may hold in memory.
MOST_VALUES = 2**23
_MOST_TIMES = 4000

Item = TypeVar("Item")


@dataclass
class Thinned:
    """A view that narrows step by step, and the footnotes that tell of it."""

    view: View
    notes: list[str] = field(default_factory=list)
    # The place, among the swept methods, of a deterministic one that is drawn over the random ones.
    equations: int | None = None

    def equations_beside(self, view: View) -> View | None:
        if self.equations is None:
            return None
        view = replace(view, picks={**view.picks, "method": np.array([self.equations])})
        return view.narrowed("replicate", slice(1)) if "replicate" in view.picks else view

    def first_of(self, what: str, names: list[Item], most: int, key: str = "") -> list[Item]:
        """`key` is what selects them."""
        if len(names) > most:
            cure = f": choose others with --sel {key}=NAME" * bool(key)
            self.notes.append(f"The first {most} of {len(names):,} {what} are shown{cure}.")
        return names[:most]

    def hold(self, names: list[str]) -> None:
        """Keep the first value of each of `names`."""
        if names:
            held = describe_values({name: self.view.coordinate(name)[0] for name in names})
            log.warning("%s: showing %s. Choose others with --sel.", self.view.label, held)
        for name in names:
            self.view = self.view.narrowed(name, slice(1))

    def thin(self, name: str, most: int) -> None:
        if (size := self.view.sizes[name]) > most:
            by_value = np.argsort(self.view.coordinate(name), kind="stable")
            self.view = self.view.narrowed(name, np.sort(by_value[spread(size, most)]))
            self.notes.append(f"{most:,} of the {size:,} values of {name} are shown.")

    def thin_longest_two(self, most: int) -> list[str]:
        """Thin the two swept names with the most values, which become a map's axes, and return them."""
        longest = sorted(self.view.swept, key=lambda name: -self.view.sizes[name])[:2]
        for name in longest:
            self.thin(name, most)
        return longest

    def thin_repeats(self, values_per_case: int) -> None:
        """Draw at random: a design's points are in no order that could be cut evenly."""
        before, label = self.view.repeats, repeats_label(self.view)
        for name in (name for name in reversed(REPEATS) if name in self.view.sizes):
            size = self.view.sizes[name]
            most = max(MOST_VALUES * size // (values_per_case * self.view.count), 1)
            if size > most:
                drawn = np.random.default_rng(0).choice(size, most, replace=False)
                self.view = self.view.narrowed(name, np.sort(drawn))
        if self.view.repeats < before:
            self.notes.append(f"These are drawn at random from {label}.")

    def footnotes(self, *first: str) -> list[str]:
        held = held_values(self.view)
        return [" ".join(filter(None, dict.fromkeys([held and f"{held}.", *first, *self.notes])))]


def shown_rows(view: View) -> np.ndarray:
    """Return the saved times to draw: more than a figure has dots would add nothing."""
    return spread(len(view.study.times), _MOST_TIMES)
