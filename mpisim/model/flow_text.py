"""From 'S -> I: rate' to flows between compartments."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from mpisim.errors import InputError, placed, suggest
from mpisim.model.description import End, Flow
from mpisim.model.expressions import Call, Expression, fold
from mpisim.model.parser import QUOTED, parse
from mpisim.model.values import check_stratum, level_index

EACH = "each"

_END = rf"([^\[:>]*)(?:\[((?:{QUOTED}|[^]'\"])*)]\s*)?"
_FLOW = re.compile(rf"{_END}->{_END}:(.*)", re.DOTALL)
_ITEM = re.compile(rf"\s*(?:(next|other)\s+(\w+)|(\w+)(?:\s*==?\s*({QUOTED}|[^,]*[^,\s]))?)\s*(?:,|$)")
_COMPARTMENT = re.compile(r"([^\[]*?)\s*\[(.*)]\s*", re.DOTALL)


def parse_compartment(text: str, strata: Collection[str]) -> tuple[str, tuple[str, ...]]:
    """Return the name and the strata in 'S[age, dose]'."""
    if not (parts := _COMPARTMENT.fullmatch(text)):
        return text, ()
    own = tuple(name.strip() for name in parts[2].split(","))
    with placed(f"model.compartments: {text[:80]}"):
        for name in own:
            check_stratum(strata, name)
            if own.count(name) > 1:
                raise InputError(f"has {name} twice. Give each stratum once.")
    return parts[1], own


@dataclass(frozen=True)
class FlowReader:
    strata: Mapping[str, tuple[str, ...]]
    divisions: Mapping[str, tuple[str, ...]]
    matrices: Collection[str]

    def flows(
        self, name: str, place: str, text: str, stages: int | None, excepted: Collection[str] | None
    ) -> list[Flow]:
        """Return one flow, or with `each` one for each compartment."""
        parts = _FLOW.fullmatch(text)
        with placed(place):
            if not parts or (parts[1].strip() == parts[3].strip() and parts[2] == parts[4]):
                raise InputError(
                    f"{text[:80]!r} is no flow. Write 'S -> I: rate', '-> S: rate' or 'S ->: rate'."
                )
            (source, in_source), (target, in_target) = (
                self._end(*parts.group(1, 2)),
                self._end(*parts.group(3, 4)),
            )
        flow = Flow(
            name, place, source, target, parse(parts[5].strip(), place, (), self.matrices), stages, text
        )
        with placed(place):
            flows = self._written_out(flow, in_source, in_target, excepted)
            for one in flows:
                self._check_ends(one, in_source, in_target)
        return flows

    def _is_each(self, end: End | None) -> bool:
        return end is not None and end.compartment == EACH and EACH not in self.divisions

    def _end(self, name: str, inside: str | None) -> tuple[End | None, list[str]]:
        """Return it with the strata that it names."""
        name = name.strip()
        if not name and inside is None:
            return None, []
        if name not in self.divisions and name != EACH:
            raise InputError(f"unknown compartment {name!r}. {suggest(name, self.divisions)}")
        items = list(_ITEM.finditer(inside or ""))
        if "".join(item[0] for item in items) != (inside or ""):
            raise InputError(
                f"[{inside}] will not do. Write, say, {name}[age='0-4'], "
                f"{name}[next age] or {name}[other place]."
            )
        named = [item[2] or item[3] for item in items]
        for stratum in named:
            check_stratum(self.strata, stratum)
            if named.count(stratum) > 1:
                raise InputError(f"{name}[{inside}] has {stratum} twice. Give each stratum once.")
        levels = {
            item[3]: item[4][1:-1] if re.fullmatch(QUOTED, item[4]) else item[4] for item in items if item[4]
        }
        for stratum, label in levels.items():
            level_index(self.strata, stratum, label)
        return End(name, levels, {item[2]: item[1] for item in items if item[1]}), named

    def _written_out(
        self, flow: Flow, in_source: list[str], in_target: list[str], excepted: Collection[str] | None
    ) -> list[Flow]:
        from_each, to_each = self._is_each(flow.source), self._is_each(flow.target)
        if not from_each and not to_each:
            if excepted is not None:
                raise InputError("has 'except', but neither end is 'each'. Remove it.")
            return [flow]
        for name in set(excepted or ()) - self.divisions.keys():
            raise InputError(f"except: unknown compartment {name!r}. {suggest(name, self.divisions)}")
        needed = {*in_source * from_each, *in_target * to_each, *(flow.target.moves if flow.target else ())}
        names = [
            name
            for name, own in self.divisions.items()
            if needed <= set(own) and name not in (excepted or ())
        ]
        flows = [
            replace(
                flow,
                source=replace(flow.source, compartment=name) if flow.source and from_each else flow.source,
                target=replace(flow.target, compartment=name) if flow.target and to_each else flow.target,
                rate=_with_each(flow.rate, name),
            )
            for name in names
        ]
        # In 'each -> D', D is not among them.
        if not (flows := [one for one in flows if one.source != one.target]):
            raise InputError("'each' stands for no compartment. Check its strata, and 'except'.")
        return flows

    def _check_ends(self, flow: Flow, in_source: list[str], in_target: list[str]) -> None:
        source, moves = flow.source, flow.target.moves if flow.target else {}
        for end, named in ((source, in_source), (flow.target, in_target)):
            for stratum in named if end else ():
                if end and stratum not in self.divisions[end.compartment]:
                    raise InputError(
                        f"{end.compartment} is not by {stratum}. Leave {stratum} out, "
                        "or add it in model.compartments."
                    )
        if source and source.moves:
            raise InputError("'next' and 'other' say where people go. Put them after the arrow.")
        for stratum, move in moves.items():
            if not source or stratum in source.levels or stratum not in self.divisions[source.compartment]:
                raise InputError(
                    f"[{move} {stratum}] needs a source at every level of {stratum}. "
                    f"Else name the level, as in [{stratum}={self.strata[stratum][-1]!r}]."
                )


def _with_each(rate: Expression, name: str) -> Expression:
    return fold(
        rate,
        lambda leaf: name if leaf == EACH else leaf,
        lambda call, *arguments: Call(call.function, arguments, call.text),
    )
