"""Chi-square tests of random counts against a known law."""

import numpy as np
from scipy import stats

# The chance that a right sampler fails one check, were the seeds drawn anew.
LEVEL = 1e-4


def p_value_of_counts(draws, law, cells=40):
    """Compare with one of SciPy's discrete laws, in cells of like weight and two thin ones at the ends."""
    shares = np.concatenate([[1e-4], np.linspace(0, 1, cells + 1)[1:-1], [1 - 1e-4]])
    tops = np.unique(law.ppf(shares))
    tops = tops[law.sf(tops) * len(draws) > 5]
    seen = np.bincount(np.searchsorted(tops, draws), minlength=len(tops) + 1)
    return stats.chisquare(seen, np.diff(law.cdf(tops), prepend=0, append=1) * len(draws)).pvalue


def assert_follows(draws, law_of):
    """`law_of(factor)` is the law with a rate multiplied by that. 2 % either way must be told apart."""
    draws = np.asarray(draws).ravel()
    assert p_value_of_counts(draws, law_of(1)) > LEVEL
    assert max(p_value_of_counts(draws, law_of(factor)) for factor in (0.98, 1.02)) < LEVEL


def law_with(chances):
    """Return the law of the numbers from 0 on with these chances."""
    return stats.rv_discrete(values=(np.arange(len(chances)), chances / np.sum(chances)))


def random_job(flows, initial, end, replicates, method="gillespie", dt=None, **tables):
    """Only the start and the end are saved, unless the tables say otherwise."""
    model = {"compartments": list(initial), "flows": flows, **tables.pop("model", {})}
    return {
        "replicates": replicates,
        "model": model,
        "initial": {name.partition("[")[0]: value for name, value in initial.items()},
        "time": {"end": end, "save_every": tables.pop("save_every", end)},
        "solver": {"method": method} | ({"dt": dt} if dt else {}),
        **tables,
    }
