"""Stratified jobs that the tests of the language start from."""

from sample_jobs import changed

AGES = ["0-19", "20-39", "40+"]
CONTACTS = [[8.0, 3.0, 1.0], [2.0, 6.0, 2.5], [0.5, 2.0, 4.0]]
PEOPLE = [2000.0, 3000.0, 5000.0]


def by_age(**tables):
    job = {
        "model": {
            "compartments": ["S[age]", "E[age]", "I[age]", "R[age]"],
            "strata": {"age": AGES},
            "define": {
                "N": "S + E + I + R",
                "beta": "R0 * gamma / spectral_radius(contacts, susceptibility)",
            },
            "flows": {
                "infection": "S -> E: beta * susceptibility * S * contacts(I / N)",
                "onset": "E -> I: sigma * E",
                "recovery": "I -> R: gamma * I",
            },
        },
        "matrices": {"contacts": {"values": CONTACTS, "over": "age", "rows": "participant"}},
        "parameters": {
            "R0": 2.5,
            "sigma": 1 / 3,
            "gamma": 0.2,
            "susceptibility": {"age": 1},
            "people": {"age": PEOPLE},
        },
        "initial": {"S": "people - 1", "I": {"age": 1}},
        "time": {"end": 100},
    }
    return changed(job, **tables)


def stratified(compartments, strata, flows, initial, end=10, **tables):
    model = {"compartments": compartments, "strata": strata, "flows": flows}
    return changed({"model": model, "initial": initial, "time": {"end": end}}, **tables)
