"""Each mistake has a message of its own."""

import re

import pytest

import mpisim

GOOD = "t,I\n1,13\n2,18\n3,23\n4,30\n"
DATED = "date,I\n2020-03-01,13\n2020-03-02,18\n2020-03-03,23\n"
TWO_SERIES = "t,land,I\n1,Mali,3\n1,Peru,4\n2,Mali,5\n2,Peru,6\n3,Mali,8\n3,Peru,9\n"


@pytest.mark.parametrize(
    ("data", "keys", "message"),
    [
        (GOOD, {"observe": {"cases": "I"}}, "no column 'cases'. The columns are 't', 'I'"),
        (GOOD, {"time": "day"}, "fit.time: data.csv: no column 'day'"),
        (GOOD.replace("I", "ill"), {}, "no column of data.csv is named like a compartment"),
        (GOOD.replace("18", "-18"), {"loss": "poisson"}, "line 3: 'I' is -18, but a poisson count cannot be"),
        (GOOD.replace("23", "2.5"), {"loss": "negative_binomial"}, "line 4: 'I' is 2.5, but a negative_bin"),
        (GOOD.replace("13", "0"), {"loss": "log_squares"}, "line 2: 'I' is 0, which has no logarithm"),
        (GOOD.replace("3,23", "2,23"), {}, "line 4: the time 2 is repeated from line 3"),
        (GOOD.replace("3,23", ",23"), {}, "line 4: 't' has no time"),
        (GOOD.replace("1,13", "-1,13"), {}, "line 2: the time -1 is before t = 0"),
        (TWO_SERIES, {}, "lines 2 and 3 belong to several series, which differ in 'land': 'Mali', 'Peru'"),
        (TWO_SERIES, {"rows": {"land": "Perú"}}, "has land = 'Perú'. Did you mean 'Peru'?"),
        (GOOD, {"last": 2}, "lines 2 to 3: too few points, 2, for 2 parameters"),
        (GOOD, {"first": 9}, "leave no row of 1 to 4"),
        (
            GOOD,
            {"first": "2020-03-01"},
            "fit.first: '2020-03-01' will not do, as the data's times are numbers",
        ),
        (GOOD, {"start": "2020-03-01"}, "fit.start: the times in data.csv are numbers"),
        (DATED, {"start": "2020-03-02"}, "line 2: the time 2020-03-01 is before t = 0. Set an earlier"),
        (DATED, {"start": "01/02/2020"}, "dayfirst"),
        (GOOD, {"data": None}, "fit.data: missing"),
        (GOOD, {"observe": {"I": "infection"}}, "'infection' is a flow. Write new(infection)"),
        (GOOD, {"observe": {"I": "new(I)"}}, "new() takes a flow's name, not 'I'"),
        (GOOD, {"observe": {"I": "share * I"}}, "fit.observe.I: unknown name 'share'"),
        (GOOD, {"observe": {"I": "log(-I)"}}, "went negative or gave no numbers"),
        (GOOD, {"observe": {"t": "I"}}, "fit.observe.t: this column is taken for the times"),
        ("I\n3\n8\n26\n", {}, "has only the column 'I'"),
        (GOOD, {"free": {"I": [0, 9]}}, 'fit.free.I: is a compartment. Set I = "I0"'),
        (GOOD, {"free": {}}, "fit.free: names 0 parameters"),
        (GOOD, {"free": {"betta": [0, 1]}}, "does not use 'betta'. Did you mean 'beta'?"),
        (GOOD, {"free": {"beta": [0, 1]}}, "parameters.gamma: missing"),
        (GOOD, {"free": {"beta": [-1, 1], "gamma": [0, 1]}}, "fit.free.beta: -1 will not do"),
        (GOOD, {"free": {"beta": [2, 1], "gamma": [0, 1]}}, "Give the low end first"),
    ],
)
def test_a_mistake_in_the_fit_table_or_the_data(job_for, data, keys, message):
    with pytest.raises(mpisim.InputError, match=re.escape(message)):
        mpisim.fit(job_for(data, **keys))


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"fit": None}, "fit: missing"),
        ({"model": {"name": "agents"}}, "'agents' cannot be fitted"),
        ({"initial": None}, "line 2 of data.csv gives no amount for S, R"),
        ({"initial": {"S": -5, "I": 1}}, "initial.S: is -5"),
        ({"parameters": {"beta": 7}}, "the start 7 lies outside fit.free.beta"),
        ({"solver": {"precision": "float32"}}, "too coarse for a fit"),
        ({"initial": {"S": "n", "I": 1}, "sweep": {"n": [10, 20]}}, "sweep: varies 'n'"),
        ({"interventions": [{"from": 3, "to": 2, "set": {"beta": "0.3 * beta"}}]}, "Swap them"),
    ],
)
def test_a_mistake_elsewhere_in_the_job(job_for, tables, message):
    with pytest.raises(mpisim.InputError, match=re.escape(message)):
        mpisim.fit(job_for(GOOD) | tables)


def test_the_size_limit(job_for):
    with pytest.raises(mpisim.InputError, match="100,001 points to fit, and the limit is 100,000"):
        mpisim.fit(job_for({"t": range(100_001), "I": range(100_001)}))
