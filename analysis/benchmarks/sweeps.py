"""Sweeps of small models, beside C, heyoka and SciPy."""

from pathlib import Path

import numpy as np
import peers
from racing import AVX2_ONLY, at_like_error, fastest, race, rates_and_results
from workloads import HEUN, INITIAL, SEASONAL_INITIAL, seasonal_sweep, sweep


def heun(folder: Path) -> None:
    job, limit = sweep(20_480, HEUN), ["-mno-avx512f"] if AVX2_ONLY else []
    rates, ours = rates_and_results(job, INITIAL)
    single = peers.c_heun("case_at_a_time", folder, *limit)
    widths = [
        peers.c_heun("in_lanes", folder, *limit, f"-mprefer-vector-width={bits}") for bits in (256, 512)
    ]
    lanes = fastest(widths, rates[:2048])
    for peer in (single, lanes):
        np.testing.assert_allclose(peer(rates[:256]), ours[:, :256], rtol=0, atol=1e-7)
    race("Heun against C, a case at a time", "", job, single, rates[:2048])
    race("Heun against C in 64 lanes", "≥ 1", job, lanes, rates)


def adaptive(_: Path) -> None:
    job = sweep(40_960, {})
    rates = rates_and_results(job, INITIAL)[0]
    reference = peers.heyoka_batches(8, 1e-15)(rates[:2048])
    heyoka = fastest(
        [peers.heyoka_batches(width, 1e-8, force_avx512=wide) for width, wide in _WIDTHS], rates[:2048]
    )
    rivals = (("heyoka in batches", heyoka, 20_480, "≥ 5"), ("`odeint`", peers.odeint_loop, 200, ""))
    for name, peer, cases, target in rivals:
        at_like_error(f"adaptive against {name}", target, job, INITIAL, peer, cases, reference)
    race("adaptive at the default tolerance against heyoka", "", job, heyoka, rates[:20_480])


def seasonal(_: Path) -> None:
    job = seasonal_sweep(4096)
    rates = rates_and_results(job, SEASONAL_INITIAL)[0]
    reference = peers.heyoka_seasonal(8, 1e-15)(rates[:512])
    heyoka = fastest(
        [peers.heyoka_seasonal(width, 1e-8, force_avx512=wide) for width, wide in _WIDTHS], rates[:512]
    )
    at_like_error(
        "a seasonal model against heyoka", "≥ 3", job, SEASONAL_INITIAL, heyoka, len(rates), reference
    )


_WIDTHS = [(width, False) for width in (4, 8, 16, 32)] + [(width, True) for width in (8, 16) if not AVX2_ONLY]
ROWS = (heun, adaptive, seasonal)
