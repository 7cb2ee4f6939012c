import numpy as np
import pandas as pd
import pytest
from advice import in_python
from surveyed import OUTCOMES, PLACE, SIZE, WEIGHT, children, read

import bayesero as bs
from bayesero.results.fittable import definition_of

OTHER = WEIGHT[::-1]


def total(found):
    return found.people @ found.cells["weight"]


def with_kilograms(kind, name="weight"):
    table = children(kind)
    return table.assign(**{name: (8 + 2.2 * table["age"]) * np.linspace(0.85, 1.15, SIZE)})


@pytest.mark.parametrize(
    "name",
    ["weight", "wt", "Poids de sondage", "factor_de_expansión", "peso amostral", "chweight", "WTMEC2YR"],
)
def test_the_usual_names_are_read(name):
    found = read(children(**{name: WEIGHT}))
    assert total(found) == pytest.approx(WEIGHT.sum())
    assert not found.cautions
    assert "weights=False" in found.notes


@pytest.mark.parametrize(
    ("kind", "used", "beside"),
    [
        ("serology", "v005", "hv005"),
        ("prevalence", "hiv05", "v005"),
        ("vaccination", "v005", "hiv05"),
        ("vaccination", "chweight", "hhweight"),
        ("serology", "WTMEC2YR", "WTINT2YR"),
        ("vaccination", "WTINT2YR", "WTMEC2YR"),
    ],
)
def test_a_programmes_convention_chooses_and_millionths_are_divided(kind, used, beside):
    scale = 1e6 if "05" in used else 1
    found = read(children(kind, **{beside: OTHER * scale, used: WEIGHT * scale}, psu=PLACE), kind)
    assert found.cells.groupby("cluster")["weight"].first()["1"] == WEIGHT[0]
    assert not found.cautions
    assert f"and not {beside!r}" in found.notes


@pytest.mark.parametrize("columns", [{"v005": WEIGHT, "mv005": OTHER}, {"raked_weight": WEIGHT}])
def test_a_weight_that_is_not_clear_is_not_used_until_it_is_named(columns):
    table = children(**columns)
    found = read(table)
    assert "weight" not in found.cells
    chosen = read(table, **in_python(found.caution)[0])
    assert total(chosen) == pytest.approx(WEIGHT.sum())
    assert not chosen.cautions


def test_a_second_weight_is_a_caution_unless_it_is_the_same_one():
    assert not read(children(weight=WEIGHT, v005=WEIGHT * 1e6)).cautions
    assert "and not 'v005'" in read(children(weight=WEIGHT, v005=OTHER * 1e6)).caution


def test_kilograms_are_asked_about_where_they_were_once_taken_for_weights():
    table = with_kilograms("serology")
    with pytest.raises(bs.DataError, match="rises with age") as raised:
        read(table, "serology")
    without, confirmed = (read(table, "serology", **each) for each in in_python(raised.value))
    assert "weight" not in without.cells
    assert total(confirmed) == pytest.approx(table["weight"].sum())
    assert without.cautions == confirmed.cautions == []


@pytest.mark.parametrize(
    ("kind", "name"), [("prevalence", "weight"), ("vaccination", "peso"), ("serology", "poids")]
)
def test_kilograms_stop_no_other_table(kind, name):
    found = read(with_kilograms(kind, name), kind)
    pd.testing.assert_frame_equal(found.cells, read(children(kind), kind).cells)
    assert "body weight" in found.caution


def test_the_weights_of_adults_do_not_rise_but_differ_within_a_cluster():
    adults = children(psu=PLACE).assign(age=30)
    assert "weight" not in read(adults.assign(weight=np.linspace(50, 95, SIZE))).cells
    assert "weight" in read(adults.assign(weight=50 + PLACE)).cells


def test_a_body_weight_gives_way_to_a_survey_weight_and_one_in_kg_is_no_rival():
    for name in ("weight", "weight_kg", "birthweight"):
        found = read(with_kilograms("serology", name).assign(v005=WEIGHT * 1e6), "serology")
        assert total(found) == pytest.approx(WEIGHT.sum())
        assert not found.cautions


def test_switching_off_a_plain_survey_weight_is_a_caution():
    table = children(v005=WEIGHT * 1e6, hv005=OTHER * 1e6)
    found = read(table, weights=False)
    assert "weight" not in found.cells
    assert not read(table, weights=False, **in_python(found.caution)[-1]).cautions
    assert "weight" not in read(children(w=WEIGHT), weights=False, columns={"weight": "w"}).cells


@pytest.mark.parametrize("kind", OUTCOMES)
def test_missing_weights_are_a_caution_and_constant_ones_change_nothing(kind):
    found = read(children(kind, weight=[np.nan, 0, *WEIGHT[2:]]), kind)
    assert found.people.sum() == SIZE - 2
    assert "'weight' is empty in row 0." in found.caution
    pd.testing.assert_frame_equal(
        read(children(kind, weight=2.5), kind).cells, read(children(kind), kind).cells
    )


@pytest.mark.parametrize(
    ("value", "told"), [(-1, "negative"), (np.inf, "infinite"), ("heavy", "cannot be read")]
)
def test_an_impossible_weight_names_its_row(value, told):
    with pytest.raises(bs.DataError, match=f"row 0, column 'weight': .*{told}"):
        read(children(weight=[value, *WEIGHT[1:]]))


def test_an_extreme_weight_is_named_and_kept():
    found = read(children(v005=np.where(np.arange(SIZE) == 7, 90, WEIGHT) * 1e6))
    assert "'v005' is extreme in row 7: 90," in found.caution
    assert found.cells["weight"].max() == 90
    by_size = children(weight=np.where(PLACE == 1, 1000, 1) * WEIGHT, area=PLACE == 1)
    assert not read(by_size, by="area").cautions


def test_tables_that_take_no_design_say_so():
    trials = pd.DataFrame({"age_months": [6, 9], "positive": 5, "tested": 9, "v005": [1, 2], "psu": [1, 2]})
    recipe = definition_of(bs.Projection(trials=trials.assign(deff=2))).recipe
    assert list(recipe.tables["trials"]) == ["age_lower", "age_upper", "positive", "tested"]
    assert [each.sentence.split("'")[1] for each in recipe.cautions] == ["v005", "psu", "deff"]


@pytest.mark.parametrize("header", ["sampling_weight", "v005", "cluster", "v021"])
def test_an_empty_column_of_the_design_is_a_caution(header):
    assert f"{header!r} is empty" in read(children(**{header: np.nan})).caution
    assert not read(children(**{header: np.nan}), ignore=[header]).cautions
