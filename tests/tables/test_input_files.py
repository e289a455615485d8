"""Lists of cases, and files for single agents."""

import pytest

from mpisim.errors import InputError
from mpisim.job.bounds import Bounds
from mpisim.job.data_schema import FileTable
from mpisim.job.input_files import read_agent_values, read_cases, read_groups

PARAMETERS = {"beta": Bounds(0, 9), "μ": Bounds(0, 9)}


@pytest.mark.parametrize(
    "text",
    [
        "beta,note\n1,low\n2,\n3,\n4,as in 2020\n",
        "beta,note\n1,\n2,\n3,\n4,\n",
        "scenario,beta,made\nbase,1,2021-03-01\nmin,2,2021-03-01\nmean,3,2021-03-01\nmax,4,2021-03-02\n",
        "scenario,beta\na,1\nb,2\nc,3\nd,4\nMean,2.5\nMax,4\n",
    ],
)
def test_remarks_in_a_list_of_cases_are_skipped_with_a_note(saved, caplog, text):
    columns = read_cases(saved(text), FileTable(), PARAMETERS)
    assert {name: values.tolist() for name, values in columns.items()} == {"beta": [1, 2, 3, 4]}
    assert "skipped the text in" in caplog.text


def test_a_micro_sign_names_mu(saved):
    assert list(read_cases(saved("\u00b5\n1\n"), FileTable(), PARAMETERS)) == ["μ"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("μ,betta\n1,2\n", "'betta' is no parameter. Did you mean 'beta'"),
        ("μ,betta\n1,high\n", "'betta' is no parameter. Did you mean 'beta'"),
        ("μ,beta\n1,high\n", "'high' is not a finite number"),
        ("beta,weight\n1,2\n", "'weight' is no parameter"),
        ("note\nlow\n", "'note' is no parameter"),
    ],
)
def test_what_may_be_a_parameter_is_not_skipped(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_cases(saved(text), FileTable(), PARAMETERS)


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("who,id,steps\nnurse,2,6\nchild,0,5\n", None),
        ("age,agent\n6,2\n5,0\n", None),
        ("agent,weight,age,note\n2,70,6,x\n0,20,5,y\n", None),
        ("agent,weight,years\n2,70,6\n0,20,5\n", "years"),
    ],
)
def test_values_for_single_agents(saved, text, column):
    found = read_agent_values(
        saved(text), FileTable(), name="age", bounds=Bounds(0, 99), agents=3, column=column
    )
    assert (found["agent"].tolist(), found["value"].tolist()) == ([0, 2], [5, 6])


@pytest.mark.parametrize(
    "text",
    [
        "home\nElm 1\nOak 2\nNA\nElm\u00a01\n",
        "agent,home\n3,07\n1,7\n0,07\n",
        "home,age\nb,1\na,2\n,3\nb,4\n",
    ],
)
def test_groups(saved, text):
    assert read_groups(saved(text), FileTable(), "home", 4)["group"].tolist() == [0, 1, -1, 0]


def test_groups_without_indices_need_every_agent(saved):
    with pytest.raises(InputError, match="has 2 rows for 4 agents"):
        read_groups(saved("home\n1\n1\n"), FileTable(), "home", 4)
