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
