"""The influenza posterior by emcee and by NumPyro. Each peer takes a seed, and returns (chain, draw, 3)."""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.integrate import odeint
from scipy.special import gammaln

Peer = Callable[[int], np.ndarray]

IN_BED = np.loadtxt(
    Path(__file__).parents[2] / "jobs" / "influenza_1978.csv", delimiter=",", skiprows=1, usecols=1
)
DAYS = np.arange(15.0)
UPPER = np.array([10.0, 5.0, 5.0])
# That of `mpisim posterior`.
TOLERANCE = 1e-6


def _slopes(state, _, beta, gamma):
    infection = beta * state[0] * state[1] / 763
    return -infection, infection - gamma * state[1]


def _log_density(logs: np.ndarray) -> float:
    beta, gamma, spread = values = np.exp(logs)
    if (values > UPPER).any():
        return -np.inf
    mean = odeint(_slopes, (762.0, 1.0), DAYS, (beta, gamma), rtol=TOLERANCE, atol=TOLERANCE)[1:, 1]
    size, mean = 1 / spread, np.maximum(mean, 1e-300)
    ways = gammaln(IN_BED + size) - gammaln(size)
    data = (ways - size * np.log1p(mean / size) - IN_BED * np.log1p(size / mean)).sum()
    return data - 0.5 * (beta - 2) ** 2 - 2 * (gamma - 0.4) ** 2 - 5 * spread + logs.sum()


def with_emcee(seed: int, walkers: int = 16, warm_up: int = 100, steps: int = 1000) -> np.ndarray:
    """The walkers are given a start at the optimum."""
    import emcee

    random = np.random.RandomState(seed)
    start = np.log([1.73, 0.54, 0.12]) + 0.02 * random.standard_normal((walkers, 3))
    sampler = emcee.EnsembleSampler(walkers, 3, _log_density)
    sampler.run_mcmc(emcee.State(start, random_state=random.get_state()), warm_up + steps)
    return np.exp(sampler.get_chain(discard=warm_up)).swapaxes(0, 1)


def with_numpyro(warm_up: int = 500, draws: int = 4000) -> Peer:
    """One chain of NUTS from the optimum. The whole run is one function, which its first call compiles."""
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_multi_thread_eigen=false")
    import jax
    import jax.numpy as jnp
    import numpyro
    from jax.experimental.ode import odeint as jax_odeint
    from numpyro import distributions as laws
    from numpyro.infer import MCMC, NUTS, init_to_value

    numpyro.enable_x64()

    def model() -> None:
        beta = numpyro.sample("beta", laws.TruncatedNormal(2.0, 1.0, low=0.0, high=UPPER[0]))
        gamma = numpyro.sample("gamma", laws.TruncatedNormal(0.4, 0.5, low=0.0, high=UPPER[1]))
        spread = numpyro.sample("spread", laws.Exponential(5.0))
        start = jnp.array([762.0, 1.0])
        states = jax_odeint(
            lambda *given: jnp.array(_slopes(*given)),
            start,
            DAYS,
            beta,
            gamma,
            rtol=TOLERANCE,
            atol=TOLERANCE,
        )
        numpyro.sample("in_bed", laws.NegativeBinomial2(states[1:, 1], 1 / spread), obs=IN_BED)

    @jax.jit
    def run(key: jax.Array) -> jax.Array:
        start = init_to_value(values={"beta": 1.73, "gamma": 0.54, "spread": 0.12})
        sampler = MCMC(
            NUTS(model, init_strategy=start), num_warmup=warm_up, num_samples=draws, progress_bar=False
        )
        sampler.run(key)
        return jnp.stack([sampler.get_samples()[name] for name in ("beta", "gamma", "spread")], axis=-1)

    return lambda seed: np.asarray(run(jax.random.PRNGKey(seed)))[None]
