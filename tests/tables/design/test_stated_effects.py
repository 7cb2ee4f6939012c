import numpy as np
import pandas as pd
import pytest
from surveyed import OUTCOMES, PLACE, children, read

import bayesero as bs

COUNTS = pd.DataFrame({"age": ["1-4", "5-9", "10-14"], "positive": [10, 20, 30], "tested": 50})
CASES = pd.DataFrame({"age": [1, 2, 3], "cases": [5, 9, 4]})


@pytest.mark.parametrize("kind", OUTCOMES)
def test_a_stated_effect_is_a_column_and_answers_for_the_villages(kind):
    found = read(children(kind, village=PLACE), kind, design_effect=2.5)
    pd.testing.assert_frame_equal(found.cells.drop(columns="design_effect"), read(children(kind), kind).cells)
    assert set(found.cells["design_effect"]) == {2.5}
    assert not found.cautions


def test_an_effect_of_one_changes_nothing():
    pd.testing.assert_frame_equal(read(COUNTS, design_effect=1).cells, read(COUNTS).cells)


def test_a_published_column_is_read_row_by_row():
    assert read(COUNTS.assign(DEFF=[2, 0.8, 3])).cells["design_effect"].tolist() == [2, 1, 3]
    assert read(COUNTS.assign(deft=[1.5, 1, 2])).cells["design_effect"].tolist() == [2.25, 1, 4]
    found = read(COUNTS.assign(design_effect=[2, np.nan, 3]))
    assert found.cells["design_effect"].tolist() == [2, 3, 3]
    assert "empty in row 1," in found.caution
    with pytest.raises(bs.DataError, match="row 1, column 'deff': '0' is no design effect"):
        read(COUNTS.assign(deff=[2, 0, 3]))


def test_a_bare_number_goes_to_the_table_without_clusters():
    tables = read(children(cluster=PLACE), second=children("vaccination"), design_effect=2).tables
    assert "design_effect" not in tables["serology"]
    assert set(tables["vaccination"]["design_effect"]) == {2}
    tables = read(COUNTS, second=children("vaccination"), design_effect={"serology": 3}).tables
    assert "design_effect" not in tables["vaccination"]
    assert set(tables["serology"]["design_effect"]) == {3}


def test_clusters_come_before_a_column_of_effects_unless_switched_off():
    table = children(cluster=PLACE, deff=2)
    assert "design_effect" not in read(table).cells
    assert "clusters=False" in read(table).caution
    assert set(read(table, clusters=False).cells["design_effect"]) == {2}


@pytest.mark.parametrize(
    ("tables", "effect", "told"),
    [
        *(
            ({"serology": COUNTS}, bad, "1 or more")
            for bad in (0.5, np.nan, np.inf, True, "2", {}, {"serology": 0})
        ),
        ({"serology": children(cluster=PLACE)}, 2, "Leave it out of design_effect=, or .* clusters=False"),
        ({"serology": children(cluster=PLACE)}, {"serology": 2}, "clusters=False"),
        ({"serology": COUNTS.assign(deff=2)}, 2, r"ignore=\['deff'\]"),
        ({"serology": COUNTS}, {"vaccination": 2}, "Unknown table 'vaccination'"),
        ({"serology": COUNTS, "cases": CASES}, {"cases": 2}, "no sample survey"),
        ({"cases": CASES}, 2, "there is none"),
    ],
)
def test_a_bad_or_idle_effect_is_refused(tables, effect, told):
    with pytest.raises(bs.DataError, match=told):
        bs.Catalytic(**tables, design_effect=effect)


def test_trials_take_none():
    with pytest.raises(bs.DataError, match="no sample survey"):
        bs.Projection(children("vaccination"), COUNTS, design_effect={"trials": 2})
