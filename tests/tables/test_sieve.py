"""A large file, made small here by shrinking the limits, gives what reading it whole gives."""

import numpy as np
import pytest

from mpisim.errors import InputError
from mpisim.tables import sieve
from mpisim.tables.loading import load
from mpisim.tables.options import Limit, Reading

LIMIT = Limit(400, "Pick fewer.")


def national(seed, separator):
    random = np.random.default_rng(seed)
    remarks = ["ok", '"a, b; c"', '"two\nlines"', '"6"" tall"', "é"] if separator != " " else ["ok"]
    lines = ["A title", separator.join(["day", "region", "code", "cases", "remark"])]
    for row in range(3000):
        region = row % 10
        name = f"R{region}x" if row < 2990 else f"Late{region}"
        lines.append(separator.join(map(str, [row // 10, name, f"0{region}", row, random.choice(remarks)])))
        if random.random() < 0.003:
            lines.append(random.choice(["", '# a 5" note', "# R3x"]))
    return "\n".join(lines) + "\n" * (seed % 2)


@pytest.mark.parametrize("rows", [{"Region": ("r3X",)}, {"code": (3, 4), "region": ("R4x", "Late3")}])
@pytest.mark.parametrize(("seed", "separator"), list(enumerate(",;\t ,")))
def test_sifting_changes_neither_values_nor_lines(saved, monkeypatch, seed, separator, rows):
    path = saved(national(seed, separator))
    whole = load(path, Reading(rows=rows))
    monkeypatch.setattr(sieve, "TOP_ROWS", 300)
    monkeypatch.setattr(sieve, "_MOST_LABELS", 30)
    sifted = load(path, Reading(rows=rows), LIMIT)
    assert len(sifted.grid.lines) < 2000 < len(whole.grid.lines)
    assert sifted.lines.tolist() == whole.lines.tolist()
    for name in whole.columns:
        assert sifted.texts(name).tolist() == whole.texts(name).tolist()


def test_too_many_rows_are_refused_before_the_end_is_reached(saved, monkeypatch):
    monkeypatch.setattr(sieve, "TOP_ROWS", 300)
    monkeypatch.setattr(sieve, "_MOST_LABELS", 30)
    path = saved(national(0, ",") + '\n"never closed')
    for rows in ({}, {"code": (1, 2, 3, 4, 5)}):
        with pytest.raises(InputError, match=r"more than 400 rows to use\. Pick fewer"):
            load(path, Reading(rows=rows), LIMIT)


def test_a_label_far_down_is_still_suggested(saved, monkeypatch):
    monkeypatch.setattr(sieve, "TOP_ROWS", 300)
    monkeypatch.setattr(sieve, "_MOST_LABELS", 30)
    with pytest.raises(InputError, match="Did you mean 'Late3'"):
        load(saved(national(0, ",")), Reading(rows={"region": ("Latte3",)}))
