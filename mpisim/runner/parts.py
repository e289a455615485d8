"""A part: one array task's share of the chunks."""

import re
from typing import NamedTuple

from mpisim.errors import InputError


class Part(NamedTuple):
    number: int = 0
    of: int = 1

    @classmethod
    def parse(cls, text: str) -> "Part":
        found = re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", text)
        if not found or int(found[1]) >= int(found[2]):
            raise InputError(f"--part {text!r}: will not do. Give K/N with K from 0 to N - 1, such as 0/4.")
        return cls(int(found[1]), int(found[2]))

    def chunks(self, count: int) -> range:
        """Every N-th chunk, so that costly stretches of a sweep are shared among the parts."""
        return range(self.number, count, self.of)

    def __str__(self) -> str:
        return f"{self.number}/{self.of}"
