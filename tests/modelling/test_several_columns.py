"""`by=` with a list of columns, against the same model of one column that was combined by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesero as bs
from bayesero.core.errors import listing
from bayesero.core.exhibits import document_of
from bayesero.core.groups.combinations import Combinations

BY, JOINT = ["region", "sex"], "region and sex"
GROUPS = [("North", "female"), ("North", "male"), ("South", "female")]
AGES = np.arange(1, 7)
SERA = pd.DataFrame({"age": AGES, "positive": [2, 8, 11, 15, 16, 19], "tested": 20})
CASES = pd.DataFrame({"age": AGES, "cases": [12, 9, 7, 4, 2, 1]})
PYRAMID = pd.DataFrame({"age": ["0-2", "3-9", "10-99"], "population": [3000, 5000, 20000]})


def grouped(table, fewer=1):
    """Each group has fewer rows than the last, so that no two are alike."""
    parts = [
        table[: len(table) - fewer * n].assign(region=region, sex=sex)
        for n, (region, sex) in enumerate(GROUPS)
    ]
    return pd.concat(parts[::-1], ignore_index=True)


def by_hand(table):
    if not set(BY) <= set(table):
        return table
    return table.assign(both=table["region"] + "|" + table["sex"]).drop(columns=BY)


def assert_same(several, one):
    """The two columns stand where the combined one does, and nothing else differs."""
    place = list(one).index("both")
    assert list(several) == [*list(one)[:place], *BY, *list(one)[place + 1 :]]
    pd.testing.assert_frame_equal(by_hand(several)[list(one)], one, check_dtype=False)


def _belgium(query):
    return grouped(bs.datasets.load("belgium_mmr").query(f"1997 <= birth_cohort <= 1999 and {query}"))


def _outbreak():
    table = bs.datasets.load("ansbach_measles")
    return {"cases": grouped(table), "coverage": grouped(table)}


def _vaccinated():
    counts = {"age_months": [8, 10, 14, 20, 30, 40], "vaccinated": [1, 8, 14, 16, 17, 16], "surveyed": 20}
    return {"vaccination": grouped(pd.DataFrame(counts))}


FAMILIES = {
    "Catalytic": (lambda: {"serology": grouped(SERA), "cases": grouped(CASES)}, {"foi": "constant"}),
    "Seroprevalence": (lambda: {"serology": grouped(SERA)}, {"bands": [1, 4, 7]}),
    "Coverage": (lambda: {"serology": _belgium("survey_year == 2002")}, {"exposure": "constant"}),
    "Waning": (lambda: {"serology": _belgium("age > 0")}, {"exposure": "constant"}),
    "Efficacy": (_outbreak, {"onset": 1993.0}),
    "Projection": (_vaccinated, {"timing": "weibull"}),
}


def both_ways(family, **options):
    tables, own = FAMILIES[family]
    combined = {name: by_hand(table) for name, table in tables().items()}
    make = getattr(bs, family)
    return make(**tables(), by=BY, **own, **options), make(**combined, by="both", **own, **options)


def assert_no_joint_column(result):
    document = document_of(result)
    tables = [*(each.table for part in document.sections for each in part.listings), *document.files.values()]
    assert any(set(BY) <= set(table) for table in tables)
    assert not any(JOINT in table for table in tables)


@pytest.mark.fit
@pytest.mark.parametrize(
    "family", [pytest.param(f, marks=[] if f == "Seroprevalence" else pytest.mark.slow) for f in FAMILIES]
)
def test_a_family_gives_what_a_combined_column_gives(family, tmp_path):
    several, one = (model.fit("map", seed=0, starts=2) for model in both_ways(family, pooling="none"))
    assert_same(several.summary(), one.summary())
    assert_same(several.predictive_check(), one.predictive_check())
    assert_no_joint_column(several)
    assert "by=['region', 'sex']" in repr(several.model)

    loaded = bs.load(bs.save(several, tmp_path / "fit.nc"))
    pd.testing.assert_frame_equal(loaded.summary(), several.summary())
    assert_no_joint_column(loaded)
    draws = loaded.idata["posterior"]
    assert list(draws[JOINT]) == ["North, female", "North, male", "South, female"]
    assert list(zip(draws["region"].values, draws["sex"].values, strict=True)) == GROUPS

    values = {name: array.values for name, array in one.idata["optimum"].data_vars.items()}
    simulated = [fit.model.simulate(values, seed=1) for fit in (several, one)]
    simulated = [each if isinstance(each, dict) else {"serology": each} for each in simulated]
    for name, table in simulated[0].items():
        assert_same(table, simulated[1][name])


@pytest.mark.fit
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The fit.*FAILED")
def test_sampling_and_all_that_follows_it(tmp_path):
    several, one = (
        model.fit(seed=0, cores=1, chains=2, draws=200, retries=0) for model in both_ways("Catalytic")
    )
    assert_same(several.summary(), one.summary())
    assert_same(several.prior_sensitivity(), one.prior_sensitivity())
    assert "sex" in several.to_arviz()["posterior"].coords

    scenarios = [
        bs.Scenario("none"),
        bs.Scenario("one", campaigns=[bs.Campaign(coverage=0.8, age_months=(9, 60), month=3)]),
    ]
    tables = {"pyramid": grouped(PYRAMID, 0), "serology": grouped(SERA)}
    options = {"years": 1, "draws": 20, "success": 0.9}
    forecast = bs.project(several, scenarios, **tables, **options)
    combined = bs.project(one, scenarios, **{k: by_hand(v) for k, v in tables.items()}, **options)
    forecast = bs.load(bs.save(forecast, tmp_path / "forecast.nc"))
    for method in ("summary", "differences", "immunity"):
        assert_same(getattr(forecast, method)(), getattr(combined, method)())
    assert_same(forecast.by_age([12]), combined.by_age([12]))
    assert_same(forecast.serology, combined.serology)
    assert list(forecast.draws["sex"]) == ["female", "male", "female"]
    assert_no_joint_column(forecast)

    regions = pd.concat([PYRAMID.assign(region="North"), PYRAMID.assign(region="South")])
    coarse = bs.project(several, scenarios, pyramid=regions, **options)
    pd.testing.assert_frame_equal(coarse.summary(), forecast.summary())
    assert any("do not add up their doses" in note for note in coarse.notes)
    with pytest.raises(bs.DataError, match="no rows for region and sex 'South, female'"):
        bs.project(several, scenarios, pyramid=regions[:3], **options)


def recipe(model):
    return model._definition.recipe


def catalytic(table, by=BY, **options):
    return bs.Catalytic(table, foi="constant", by=by, pooling="none", **options)


def test_a_list_of_one_column_is_that_column():
    table = by_hand(grouped(SERA))
    assert (
        catalytic(table, ["both"])._definition.identity() == catalytic(table, "both")._definition.identity()
    )


def test_groups_are_in_the_order_of_each_column_and_labels_never_collide():
    parts = [("a, b", "c"), ("a", "b, c"), ('"a', 'b", c'), ("a", "b")]
    grouping = recipe(catalytic(pd.concat(SERA.assign(region=a, sex=b) for a, b in parts))).grouping
    assert list(grouping.combinations.parts) == sorted(parts)
    assert len(set(grouping.labels)) == 4
    numbered = pd.concat(SERA.assign(region=a, sex=b) for a in (10, 9) for b in ("m", "f"))
    assert recipe(catalytic(numbered)).grouping.combinations.parts == (
        (9, "f"),
        (9, "m"),
        (10, "f"),
        (10, "m"),
    )


def test_a_row_of_no_one_group_keeps_its_label():
    combinations = Combinations(("year", "sex"), ((2002, "f"), (2006, "m")))
    table = pd.DataFrame({"n": [1, 2, 3], "year and sex": ["2006, m", "All", None]}, index=[5, 5, 1])
    assert combinations.split(table).fillna("").to_numpy().tolist() == [
        [1, 2006, "m"],
        [2, "All", "All"],
        [3, "", ""],
    ]


def test_a_sentence_keeps_joint_labels_apart():
    assert listing(["N, f", "N, m", "S, f"]) == "N, f; N, m; and S, f"
    assert listing(["N, f", "N, m", "S, f"], limit=2) == "N, f; N, m; and 1 more"
    assert listing(["x[1, a]", "x[2, a]", "x[3, a]"]) == "x[1, a], x[2, a] and x[3, a]"


def test_a_missing_label_is_reported_for_its_column():
    table = grouped(SERA)
    table.loc[1, "region"], table.loc[6, "sex"] = None, None
    model = catalytic(table)
    assert all(any(f"1 row with no {column}" in note for note in model.notes) for column in BY)
    assert recipe(model).tables["serology"]["tested"].sum() == 20 * (len(table) - 2)


def test_each_column_is_spelled_as_in_the_first_table():
    cases = grouped(CASES).replace({"North": "NORTH", "male": "Male"})
    assert list(recipe(catalytic(grouped(SERA), cases=cases)).grouping.combinations.parts) == GROUPS


def test_a_pyramid_with_some_of_the_columns_serves_the_groups_within():
    regions = pd.concat(
        [PYRAMID.assign(region="North"), PYRAMID.assign(region="South", population=[1e3, 9e3, 9e3])]
    )
    whole = regions.merge(pd.DataFrame(GROUPS, columns=BY))
    coarse, fine = (catalytic(None, cases=grouped(CASES), population=each) for each in (regions, whole))
    pd.testing.assert_frame_equal(recipe(coarse).tables["population"], recipe(fine).tables["population"])
    assert any("no 'sex' column, so every group has the age pyramid of its region" in n for n in coarse.notes)


@pytest.mark.slow
def test_a_coverage_survey_needs_all_the_columns_or_none():
    cases, coverage = _outbreak().values()
    with pytest.raises(bs.DataError, match="no column 'sex'"):
        bs.Efficacy(cases, coverage.query("sex == 'female'").drop(columns="sex"), by=BY, onset=1993.0)
    shared = bs.Efficacy(cases, bs.datasets.load("ansbach_measles"), by=BY, onset=1993.0)
    assert any("no 'region' or 'sex' column" in note for note in shared.notes)
    assert_same(*(model.screening() for model in both_ways("Efficacy")))


@pytest.mark.parametrize(
    ("by", "message"),
    [
        (["region", "region"], "names 'region' twice"),
        (["region", "Region"], "one column, 'region', for 'region' and 'Region'"),
        (["region", 3], "name of a column or a list of them"),
        ({"region", "sex"}, "name of a column or a list of them"),
        (["regoin", "sex"], r"give by=\['region', 'sex'\]"),
        (["region", "estimate"], "by='estimate' is a name that results use"),
    ],
)
def test_bad_lists_are_refused(by, message):
    with pytest.raises(bs.DataError, match=message):
        catalytic(grouped(SERA), by)


def test_no_column_may_be_named_like_a_quantity():
    with pytest.raises(bs.DataError, match="by='risk' is the name of a quantity"):
        catalytic(grouped(SERA).rename(columns={"sex": "risk"}), ["region", "risk"]).to_pymc()


def test_a_group_is_named_by_a_tuple_or_by_its_joint_label():
    table = grouped(SERA).assign(tested=10**7)
    fixed = catalytic(table, priors={"risk": {("North", "male"): 2.0, "south, female": 3.0}})
    assert {"risk[North, male]", "risk[South, female]"} <= fixed._definition.graph().priors.keys()
    model, risks = catalytic(table), [1.0, 2.0, 3.0]
    series = pd.Series(risks, pd.MultiIndex.from_tuples(GROUPS, names=BY))[::-1]
    expected = model.simulate({"risk": risks}, seed=0)
    for values in (series, series.to_dict(), xr.DataArray.from_series(series)):
        pd.testing.assert_frame_equal(
            model.simulate({"risk": values}, seed=0)["serology"], expected["serology"]
        )


@pytest.mark.fit
@pytest.mark.slow
def test_survey_year_among_the_columns_is_as_it_is_alone():
    table = pd.concat([SERA.assign(survey_year=2002), SERA[1:].assign(survey_year=2006)]).assign(sex="f")
    fits = [
        bs.Catalytic(table, foi="time", by=by, pooling="complete").fit("map", seed=0, starts=2)
        for by in (["sex", "survey_year"], "survey_year")
    ]
    several, one = (fit.summary(["risk", "seroprevalence"]) for fit in fits)
    pd.testing.assert_frame_equal(several.drop(columns="sex"), one)


@pytest.mark.slow
def test_each_survey_has_its_own_test_where_survey_year_is_among_the_columns():
    table = _belgium("age > 0")
    accuracy = {"measles": {2002: 0.9, 2006: 0.8}}
    model = bs.Coverage(table, "constant", by=["sex", "survey_year"], sensitivity=accuracy)
    shown = model.sample_prior(2, seed=0)["prior"]["sensitivity"].sel(antigen="measles")[0, 0]
    assert list(zip(shown["survey_year"].values, shown.values, strict=True)) == [(2002, 0.9), (2006, 0.8)] * 2


@pytest.mark.fit
@pytest.mark.slow
def test_the_command_line_takes_several_columns(command, tmp_path):
    grouped(SERA).to_csv(tmp_path / "sera.csv", index=False)
    assert "in 3 groups" in str(command("check", "sera.csv", "--by", "region,sex"))
    flags = "--by region --by sex --foi constant --pooling none --method mle --out out"
    command("fit", "catalytic", "sera.csv", *flags.split())
    assert list(pd.read_csv(tmp_path / "out" / "summary.csv"))[:3] == ["parameter", *BY]
