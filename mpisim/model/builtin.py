"""The built-in compartment models, in the language of a user's own."""

from typing import Any

BUILTIN_MODELS: dict[str, dict[str, Any]] = {
    "sir": {
        "compartments": ["S", "I", "R"],
        "define": {"N": "S + I + R"},
        "flows": {
            "infection": "S -> I: beta * S * I / N",
            "recovery": "I -> R: gamma * I",
        },
    },
    "seir": {
        "compartments": ["S", "E", "I", "R"],
        "define": {"N": "S + E + I + R"},
        "flows": {
            "infection": "S -> E: beta * S * I / N",
            "onset": "E -> I: sigma * E",
            "recovery": "I -> R: gamma * I",
        },
    },
    "siqrd": {
        "compartments": ["S", "I", "Q", "R", "D"],
        "define": {"N": "S + I + R"},
        "flows": {
            "infection": "S -> I: beta * S * I / N",
            "recovery": "I -> R: gamma * I",
            "quarantine": "I -> Q: delta * I",
            "release": "Q -> R: gamma * Q",
            "death": "I -> D: alpha * I",
            "death_in_quarantine": "Q -> D: alpha * Q",
            "waning": "R -> S: mu * R",
        },
    },
}


def units_of(model: str | None) -> dict[str, str]:
    """Return the units of a built-in model's parameters. Those of a user's own model are not known."""
    return dict.fromkeys(("beta", "gamma", "sigma", "mu", "alpha", "delta"), "per day") if model else {}
