import shlex
import tomllib
from pathlib import Path

import pytest
from advice import heading_in, in_flags, in_python, in_toml
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import bayesero as bs
from bayesero.cli.advice import AsToml, as_flags
from bayesero.cli.flags import options_from, split_flags
from bayesero.core.errors import DataError

NAMES = ("where", "ignore", "join", "columns", "codes", "by", "sheet", "cutoffs", "case_ages", "decimal")


def parsed(line):
    return options_from(split_flags(shlex.split(line))[1])[0]


@pytest.mark.parametrize(
    ("line", "value"),
    [
        ("--codes missing=888,missing=999", {"missing": [888, 999]}),
        ("--codes missing=888 --codes missing=999,yes=1", {"missing": [888, 999], "yes": 1}),
        ("--codes 'yes=[1,2,3],no=0,missing=8'", {"yes": [1, 2, 3], "no": 0, "missing": 8}),
        ("--codes 'yes=1, 2, no=0'", {"yes": [1, 2], "no": 0}),
        ("--codes yes=[card,recall],no=-", {"yes": ["card", "recall"], "no": "-"}),
        ("--codes age={missing=98} --codes age={missing=99}", {"age": {"missing": [98, 99]}}),
        ("--where a=1 --where a=2 --where b=x", {"a": [1, 2], "b": "x"}),
        ("--where 'country=Congo, Dem. Rep.,year=2019'", {"country": "Congo, Dem. Rep.", "year": 2019}),
        ('''--where "country=Côte d'Ivoire,Cox's Bazar"''', {"country": ["Côte d'Ivoire", "Cox's Bazar"]}),
        ("""--where 'x="a,b",c'""", {"x": ["a,b", "c"]}),
        ("--where 'ward #=3#b'", {"ward #": "3#b"}),
        ("--where zone=1.10,code=007", {"zone": "1.10", "code": "007"}),
        ("--where 'age=[5,10)'", {"age": "[5,10)"}),
        ("--where 'age=<1,>=15'", {"age": ["<1", ">=15"]}),
        ("""--where "{'a': ['b', 1]}" """, {"a": ["b", 1]}),
        ("--ignore a,2019 --ignore '# tested'", ["a", "2019", "# tested"]),
        ("--ignore 'Population, total'", "Population, total"),
        ("--ignore a --ignore cases=b,c", ["a", {"cases": ["b", "c"]}]),
        ("--columns cases=a,b,c,age=1", {"cases": ["a", "b", "c"], "age": "1"}),
        ("--columns 'age=Age (years,completed)'", {"age": "Age (years,completed)"}),
        ("--join file=p.xlsx,on=id,year,sheet=1", {"file": "p.xlsx", "on": ["id", "year"], "sheet": 1}),
        ("--join file=a,on=x --join file=b,on=x", [{"file": "a", "on": "x"}, {"file": "b", "on": "x"}]),
        ("--join 'cases={file=a,on={id=ID}}'", {"cases": {"file": "a", "on": {"id": "ID"}}}),
        ("--cutoffs 16", 16),
        ("--cutoffs 20,24", [20, 24]),
        ("--cutoffs measles=0.2,0.3,mumps=5", {"measles": [0.2, 0.3], "mumps": 5}),
        ("--antigens 'a, b' --antigens c", ["a", "b", "c"]),
        ("--decimal cases=,", {"cases": ","}),
        ("--sheet '2019 # 2'", "2019 # 2"),
    ],
)
def test_flags(line, value):
    assert list(parsed(line).values()) == [value]


@pytest.mark.parametrize(
    "line",
    [
        "--cutoffs measles=10 --cutoffs measles=20",
        "--sheet cases=a,cases=b",
        "--knots 2 --knots 3",
        "--prior x=1 --prior x=2",
        "--prior x=Beta(alpha=1) --prior x=Beta(beta=1)",
    ],
)
def test_what_cannot_add_up_is_refused(line):
    with pytest.raises(DataError, match="twice"):
        parsed(line)


@pytest.mark.parametrize(
    ("python", "flags", "toml"),
    [
        ("where={'country': 'Zambia'}", "--where country=Zambia", 'where = {country = "Zambia"}'),
        ("where={'year': ['2018', '2019']}", "--where year=2018,2019", 'where = {year = ["2018", "2019"]}'),
        ("""where={'c': "d'Ivoire"}""", '''--where c="d'Ivoire"''', """where = {c = "d'Ivoire"}"""),
        ("ignore=['unit']", "--ignore unit", 'ignore = ["unit"]'),
        ("codes={'yes': [1, 2], 'no': -1}", "--codes yes=1,2,no=-1", "codes = {yes = [1, 2], no = -1}"),
        ("decimal=','", "--decimal ','", 'decimal = ","'),
        ("case_ages=(0, 15)", "--case-ages 0,15", "case_ages = [0, 15]"),
    ],
)
def test_common_advice_is_written_plainly(python, flags, toml):
    assert as_flags(f"Give {python}.", NAMES) == f"Give {flags}."
    assert AsToml({"model": NAMES})(f"Give {python}.").startswith(f"Give {toml}. In the analysis file")


@pytest.mark.parametrize(
    "message", ["Use Campaign(month=1, by=2).", "With sheet=100,000.", "Give codes={'a': ...}.", "by=None"]
)
def test_what_is_no_literal_stays(message):
    assert as_flags(message, NAMES) == AsToml({"model": NAMES})(message) == message


def test_priors_are_advised_one_by_one():
    message = "Give priors={'waning': 0.01, 'risk': {'Fig': 2.0}}."
    words = [word for flag in in_flags(as_flags(message, ["priors"])) for word in flag]
    assert options_from(split_flags(words)[1])[1] == in_python(message)[0]["priors"]
    assert "waning = 0.01 under [priors]" in AsToml({"model": ["priors"]})(message)


def test_each_heading_is_told_once():
    advice = AsToml({"model": ["ignore"], "fit": ["draws"], "projection": ["ignore", "draws"]})
    assert heading_in(advice("Give ignore=['a'].")) == "model"
    assert advice("Give ignore=['b'].") == 'Give ignore = ["b"].'
    assert heading_in(advice("Use draws=2000.")) == "fit"
    assert heading_in(advice("In [projection]: give ignore=['a'].")) == "projection"


AWKWARD = ["Congo, Dem. Rep.", "Côte d'Ivoire", "007", "1.10", "true", "--out", "a=b", "by='x'", "[5,10)", ""]
TEXTS = (
    st.sampled_from(AWKWARD) | st.text("ab1 ,.='\"#[]{}()\\$!*~-é\xa0\n", max_size=6) | st.text(max_size=4)
)
SCALARS = (
    TEXTS | st.integers(-(10**9), 10**9) | st.booleans() | st.floats(allow_nan=False, allow_infinity=False)
)
VALUES = st.recursive(
    SCALARS,
    lambda inner: (
        st.lists(inner, max_size=3) | st.tuples(inner, inner) | st.dictionaries(TEXTS, inner, max_size=3)
    ),
    max_leaves=6,
)


def meaning(value, as_text=False):
    """A tuple is a list. As a cell or a header, 2019 is '2019'."""
    if isinstance(value, dict):
        return {key: meaning(each, as_text) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [meaning(each, as_text) for each in value]
    return str(value) if as_text and not isinstance(value, bool) else (type(value), value)


@pytest.mark.slow
@settings(max_examples=400)
@given(st.sampled_from(NAMES), VALUES)
def test_any_literal_comes_back_from_flags_and_from_toml(name, value):
    assume(name in ("where", "codes", "sheet", "cutoffs", "case_ages") or not isinstance(value, int | float))
    message = f"Two things. Give {name}={value!r}, or (if not) stop."
    flags = as_flags(message, NAMES).removeprefix("Two things. Give ").removesuffix(", or (if not) stop.")
    toml = AsToml({"model": NAMES})(message).removeprefix("Two things. Give ").rpartition(", or (if not)")[0]
    assert flags.isprintable() and toml.isprintable()
    read, expected = (
        meaning(each, name in ("where", "ignore", "columns")) for each in (parsed(flags)[name], value)
    )
    assert read == expected or (name == "ignore" and [read] == expected)
    assert meaning(tomllib.loads(toml)[name]) == meaning(value)


SERA = """Land #,age,positive,tested
"Côte d'Ivoire, Rep.",1,2,20
"CÔTE D'IVOIRE, REP.",5,9,21
Mali,5,1,50
"""
ASKED = "côte d'ivoire, rep."


@pytest.mark.fit
@pytest.mark.slow
def test_following_advice_works_in_python_flags_and_toml(command):
    Path("sera.csv").write_text(SERA, encoding="utf-8")
    with pytest.raises(DataError) as caught:
        bs.Catalytic("sera.csv", foi="constant", where={"land": ASKED})
    (options,) = in_python(caught.value)
    assert "Only the 2 rows of 3" in bs.Catalytic("sera.csv", foi="constant", **options).notes[0]

    fit = ("fit", "catalytic", "sera.csv", "--foi", "constant", "--method", "mle", "--starts", "2")
    for start, expected in ((fit, "From 41 sera"), (("check", "sera.csv"), "Only the 2 rows of 3")):
        status, _, printed = command(*start, "--where", f"land={ASKED}")
        (words,) = [flag for flag in in_flags(printed) if flag[0] == "--where"]
        assert status == 2
        assert expected in command(*start, *words)[1]

    start = '[data]\nserology = "sera.csv"\n[fit]\nmethod = "mle"\nstarts = 2\n'
    start += '[model]\nfamily = "catalytic"\nfoi = "constant"\n'
    Path("a.toml").write_text(f'{start}where = {{land = "{ASKED}"}}', encoding="utf-8")
    status, _, printed = command("run", "a.toml", "--force")
    assert (status, heading_in(printed)) == (2, "model")
    Path("a.toml").write_text(start + in_toml(printed)[0], encoding="utf-8")
    assert "From 41 sera" in command("run", "a.toml", "--force")[1]


@pytest.mark.fit
@pytest.mark.slow
def test_an_analysis_file_joins_from_its_own_folder(command):
    Path("study").mkdir()
    Path("study/lab.csv").write_text("id,result,year\n1,1,2\n2,0,2\n3,1,2\n4,0,2\n5,1,2")
    Path("study/people.csv").write_text("id,age,site\n1,5,A\n2,2,A\n3,9,A\n4,1,B\n5,7,A")
    join, rest = 'join = {file = "people.csv", on = "id"}', 'where = {site = "A"}'
    start = '[fit]\nmethod = "mle"\nstarts = 2\n[model]\nfamily = "catalytic"\nfoi = "constant"\n'
    for text in (
        f'{join}\n{rest}\nignore = "year"\n[data]\nserology = "lab.csv"',
        f'where = {{result = [0, 1]}}\n[data.serology]\nfile = "lab.csv"\n{join}\n{rest}\nignore = ["year"]',
    ):
        Path("study/a.toml").write_text(start + text)
        assert "From 4 sera" in command("run", "study/a.toml", "--force")[1]


@pytest.mark.parametrize(
    ("text", "flags", "expected"),
    [
        (
            "age_months,vaccinated\n12,1\n14,2\n15,3\n18,0\n20,8\n22,1",
            "yes=[1,2,3],no=0,missing=8",
            "'3' is pos",
        ),
        (
            "age,result\n2,1\n3,888\n5,999\n6,0",
            "missing=888,missing=999",
            "'888' is missing and '999' is missing",
        ),
    ],
)
def test_check_takes_lists_of_codes(command, text, flags, expected):
    Path("a.csv").write_text(text)
    status, printed, _ = command("check", "a.csv", "--codes", flags)
    assert status == 0
    assert expected in printed


@pytest.mark.fit
@pytest.mark.slow
def test_advice_about_a_projections_table_goes_under_its_heading(command):
    Path("study").mkdir()
    Path("study/sera.csv").write_text("age,positive,tested\n1,2,20\n5,9,21")
    Path("study/pyramid.csv").write_text("code,age,population\n1,0-4,5000\n2,5-14,9000\n3,0-14,7")
    Path("study/codes.csv").write_text("code,area\n1,North\n2,north\n3,South")
    start = (
        '[data]\nserology = "sera.csv"\n[fit]\nmethod = "map"\nstarts = 2\nseed = 1\n'
        '[model]\nfamily = "catalytic"\nfoi = "constant"\n[projection]\nscenarios = [{name = "now"}]\n'
        'years = 1\ndraws = 10\npyramid = "pyramid.csv"\njoin = {file = "codes.csv", on = "code"}\n'
    )
    Path("study/a.toml").write_text(start + 'where = {area = "NORTH"}')
    status, _, printed = command("run", "study/a.toml")
    assert (status, heading_in(printed)) == (2, "projection")

    Path("study/a.toml").write_text(start + 'age_groups = {young = [0, 60]}\nwhere = {area = "North"}')
    (caution,) = [line for line in command("run", "study/a.toml")[2].splitlines() if "is spelled" in line]
    assert heading_in(caution) == "projection"
    Path("study/a.toml").write_text(start + in_toml(caution)[0])
    assert command("run", "study/a.toml", "--force")[0] == 0
    assert "14,000 people" in " ".join(bs.load("results/projection.nc").notes)


@pytest.mark.parametrize(
    ("python", "toml", "heading"),
    [
        ("Change that with oldest_age=.", "Change that with `oldest_age`.", "model"),
        ("Use vaccination='unobserved'.", 'Use vaccination = "unobserved".', "model"),
        ("So give vaccination= a table.", "So name a vaccination table under [data].", None),
        ("So give vaccination=, or not.", "So name a vaccination table under [data], or not.", None),
        (
            "Give population=bs.Population(growth=0.0, mortality=[(0, 0.1)]).",
            "Give population = {growth = 0.0, mortality = [[0, 0.1]]}.",
            "projection",
        ),
    ],
)
def test_all_advice_reads_as_toml(python, toml, heading):
    headings = {"model": ["oldest_age"], "data": ["vaccination", "population"], "projection": ["population"]}
    text = AsToml(headings)(python)
    assert text.partition(" In the analysis file")[0] == toml
    assert heading is None or heading_in(text) == heading


def test_a_date_is_advised_without_quotes():
    assert as_flags("Give onset='1993-01-01'.", ["onset"]) == "Give --onset 1993-01-01."
