"""How `bayesero check` ends."""

import shlex
from pathlib import Path

import pytest
from surveyed import PLACE, REGION, WEIGHT, WITHIN, children

TITRES = "age,titre,result|1,5,1|2,30,1|3,2,1|4,50,1|5,90,0"
CASES = "year,age,cases|2019,0-4,40|2019,5-9,20|2020,0-4,30|2020,5-9,10"
PYRAMID = "year,age,population|2015,0-4,90|2015,5+,800|2020,0-4,100|2020,5+,900"
QUICK = ("--foi", "constant", "--method", "mle", "--starts", "2")


def checked(command, text, *flags, name="Bob's table.csv"):
    Path(name).write_text(text.replace("|", "\n"))
    status, out, _ = command("check", name, *flags)
    assert status == 0
    return out


def next_words(out):
    return shlex.split(out.partition("Next: bayesero ")[2].splitlines()[0])


@pytest.mark.fit
def test_the_next_command_reads_what_was_checked(command):
    out = checked(command, TITRES, "--cutoffs", "20,24", "--where", "age=1,2,3,4", "--onset", "2020")
    assert "4 people tested, 2 positive" in out
    assert next_words(out)[2:] == ["Bob's table.csv", "--cutoffs", "20,24", "--where", "age=1,2,3,4"]
    assert "From 4 sera" in command(*next_words(out), *QUICK)[1]


@pytest.mark.fit
def test_the_next_command_leaves_other_tables_alone(command):
    out = checked(command, PYRAMID, "--where", "year=2020")
    assert out.endswith("A population of 1,000, aged 0 to 5 and over, in 2020.\n")
    Path("CASES").write_text(CASES.replace("|", "\n"))
    assert "100 cases" in command(*next_words(out), *QUICK)[1]


def test_a_date_needs_no_quotes(command):
    out = checked(command, "age,vaccinated|3,yes|4,no", "--as", "outbreak", "--onset", "1993-01-01")
    assert "COVERAGE --onset 1993-01-01\n" in out


@pytest.mark.parametrize(
    ("text", "role"), [("age,positive,n|1,2,20|2,5,30", "tested"), ("age,result,n|1,1,20|1,0,30", "count")]
)
def test_a_denominator_is_shown_as_one(command, text, role):
    assert ["n", "is", role] in [line.split() for line in checked(command, text).splitlines()]


@pytest.mark.parametrize(("value", "shown"), [("10:00:00", "at=10:00:00"), ("inf", "...")])
def test_unusual_values_do_not_stop_the_account(command, value, shown):
    out = checked(command, f"at,age,result|{value},1,1|{value},2,0", "--where", f"at={value}")
    assert next_words(out)[-1] == shown


def test_a_surveys_design_is_shown_and_can_be_switched_off(command):
    survey = children("vaccination", v005=WEIGHT * 1e6, v021=WITHIN, v022=REGION).to_csv(index=False)
    out = checked(command, survey)
    for header, role in (("v005", "weight"), ("v021", "cluster"), ("v022", "stratum")):
        assert f"{header} is {role}" in " ".join(out.split())
    assert out.endswith("from 24 clusters.\n")
    assert "--clusters false" in out
    out = checked(command, survey, "--clusters", "false", "--design-effect", "vaccination=2.5")
    assert "A design effect of 2.5" in out
    assert out.count("--design-effect vaccination=2.5") == 1  # beside serology, which it must leave alone


@pytest.mark.slow
def test_an_analysis_file_and_flags_take_the_design(command):
    children(psu=PLACE, v005=WEIGHT * 1e6).to_csv("sera.csv", index=False)
    start = '[data]\nserology = "sera.csv"\n[fit]\nmethod = "mle"\nstarts = 2\n'
    start += '[model]\nfamily = "catalytic"\nfoi = "constant"\ndesign_effect = {serology = 2}\n'
    Path("a.toml").write_text(start)
    status, _, printed = command("run", "a.toml")
    assert status == 2
    assert "clusters = false" in printed
    Path("a.toml").write_text(start + "clusters = false\nweights = false")
    status, *printed = command("run", "a.toml")
    assert status == 0
    assert "which weights = false leaves unused" in "".join(printed)
    flags = ("--clusters", "false", "--weights", "false", "--design-effect", "2", "--force")
    assert "which --weights false leaves unused" in "".join(
        command("fit", "catalytic", "sera.csv", *flags, *QUICK)[1:]
    )
