import numpy as np
import pandas as pd
import pytest
from advice import in_python
from surveyed import OUTCOMES, PLACE, REGION, SIZE, WEIGHT, WITHIN, children, read

import bayesero as bs

PLAIN = {("", str(place)): 6 for place in range(1, 25)}
STRATIFIED = {(region, str(place)): 6 for region, place in zip(REGION, PLACE, strict=True)}
AFRESH = {(region, str(place)): 6 for region, place in zip(REGION, WITHIN, strict=True)}
NAMES = np.array([f"{'bcdfgh'[place % 6]}a{'lmnr'[(place - 1) // 6]}o" for place in PLACE])


def gaps(values, *rows):
    return pd.Series(values, dtype=object).mask(np.isin(np.arange(SIZE), rows))


def pairs(cells):
    return set(zip(cells["stratum"], cells["cluster"], strict=True))


@pytest.mark.parametrize(
    ("kind", "cluster", "stratum"),
    [
        ("serology", "SDMVPSU", "SDMVSTRA"),
        ("prevalence", "N° grappe", "strate"),
        ("prevalence", "conglomerado", "estrato"),
        ("vaccination", "HH1", "stratum"),
        ("vaccination", "hv021", "hv022"),
    ],
)
def test_the_usual_names_are_read_and_numbers_may_start_again(kind, cluster, stratum):
    found = read(children(kind, **{cluster: WITHIN, stratum: REGION}, household=np.arange(SIZE) // 2), kind)
    assert found.sizes == AFRESH
    assert not found.cautions
    assert f"24 clusters ({cluster!r}) in 2 strata" in found.notes
    assert "clusters=False" in found.notes


def test_a_dhs_extract_goes_by_its_sampling_units_unless_they_are_not_filled_in():
    table = children(v001=np.arange(SIZE) // 3, v021=PLACE, v023=PLACE % 3, v022=REGION)
    assert read(table).sizes == STRATIFIED
    assert not read(table).cautions
    assert read(table.assign(v021=0, v001=PLACE)).sizes == STRATIFIED
    assert "not of 'psu'" in read(children(cluster=np.arange(SIZE) // 3, psu=PLACE)).caution


def test_a_village_is_a_caution_with_two_ways_out():
    table = children(village=PLACE, household=np.arange(SIZE) // 2)
    used, ignored = (read(table, **each) for each in in_python(read(table).caution))
    assert used.sizes == PLAIN
    assert "cluster" not in ignored.cells
    assert used.cautions == ignored.cautions == []


def test_switched_off_clusters_leave_the_plain_table_and_a_caution():
    table = children(v021=PLACE + 2000, v001=PLACE + 2000, v022=REGION)
    found = read(table, clusters=False)
    pd.testing.assert_frame_equal(found.cells, read(children()).cells)
    assert not read(table, clusters=False, **in_python(found.caution)[-1]).cautions
    named = {"cluster": "place", "stratum": "region"}
    assert (
        "'place' looks like"
        in read(children(place=PLACE, region=REGION), clusters=False, columns=named).caution
    )


def test_one_cluster_has_one_label_however_it_is_typed():
    forms = ("{}", "{}.0", "{:03d}")
    assert read(children(cluster=[forms[row % 3].format(PLACE[row]) for row in range(SIZE)])).sizes == PLAIN
    assert (
        len(
            read(
                children(cluster=[name.upper() if row % 2 else name for row, name in enumerate(NAMES)])
            ).sizes
        )
        == 24
    )
    assert len(read(children(cluster=np.where(PLACE > 12, "1.1", "1.10"))).sizes) == 2
    assert read(children(cluster=gaps(PLACE, *np.flatnonzero(np.arange(SIZE) % 6)))).sizes == PLAIN


def test_counts_by_cluster_are_the_same_people():
    table = children(cluster=WITHIN, stratum=REGION, weight=WEIGHT)
    keys = ["stratum", "cluster", "weight", "age"]
    for listed in (table, table.assign(age="1-9")):
        counts = listed.groupby(keys, as_index=False)["result"].agg(positive="sum", n="size")
        for form in (counts, listed.value_counts().reset_index()):
            found = read(form)
            pd.testing.assert_frame_equal(found.cells, read(listed).cells)
            assert not found.cautions


def test_a_cluster_that_equals_its_neighbours_is_kept_and_a_total_is_not():
    tested, positive = [30, 32, 62, *range(20, 29)], [10, 14, 24, *range(5, 14)]
    table = pd.DataFrame({"cluster": range(1, 13), "age": "1-4", "positive": positive, "tested": tested})
    assert read(table).people.sum() == sum(tested)
    whole = pd.DataFrame(
        {"cluster": ["National"], "age": "1-4", "positive": sum(positive), "tested": sum(tested)}
    )
    assert read(pd.concat([whole, table], ignore_index=True)).people.sum() == sum(tested)


def test_a_clusters_size_is_not_taken_for_counts():
    with pytest.raises(bs.DataError, match="may be a group's size"):
        read(children(cluster=PLACE, n=6 + PLACE % 3))


def test_identifiers_may_start_again_in_each_cluster():
    table = children("serology", v021=PLACE, id=np.arange(SIZE) % 18)
    long = table.melt(["id", "v021", "age"], var_name="antigen", value_name="result")
    assert not read(table, "serology").cautions
    pd.testing.assert_frame_equal(read(long, "serology").cells, read(table, "serology").cells)


@pytest.mark.parametrize(
    "options", [{"by": "stratum"}, {"by": "v022"}, {"by": "area", "columns": {"stratum": "area"}}]
)
def test_the_strata_may_be_the_groups(options):
    found = read(children(cluster=WITHIN, **{options["by"]: REGION}), **options)
    assert found.sizes == AFRESH
    assert found.cells["group"].tolist() == (found.cells["stratum"] == "South").tolist()
    assert not found.cautions


@pytest.mark.parametrize("by", ["cluster", "village", ["cluster", "sex"]])
def test_groups_that_are_the_clusters_leave_no_design(by):
    found = read(children(cluster=PLACE, village=NAMES, sex=np.arange(SIZE) % 2), by=by)
    assert "cluster" not in found.cells
    assert not found.cautions


@pytest.mark.parametrize(
    ("columns", "reason"),
    [
        ({"cluster": PLACE, "stratum": children()["age"] // 5}, "bands of age"),
        ({"cluster": PLACE, "stratum": ["M", "F"] * 72}, "the sexes"),
        ({"cluster": PLACE, "stratum": [1, 2] * 72, "sex": ["a", "b"] * 72}, "follows 'sex'"),
        ({"cluster": NAMES, "stratum": [1, 2] * 72}, "not numbered afresh"),
        ({"cluster": PLACE + 100, "stratum": [1, 2] * 72}, "not numbered afresh"),
        ({"cluster": PLACE, "stratum": [1, 2] * 72, "village": NAMES}, "names the same clusters"),
    ],
)
def test_a_stratum_may_not_split_clusters(columns, reason):
    found = read(children(**columns))
    assert list(found.sizes.values()) == [6] * 24
    assert reason in found.caution
    ignored, insisted = (read(children(**columns), **each) for each in in_python(found.caution))
    assert not ignored.cautions
    assert len(insisted.sizes) > 40
    assert "too narrow" in insisted.caution


def test_a_slip_in_a_stratum_is_named():
    assert "stratum in row 0." in read(children(cluster=PLACE, stratum=["South", *REGION[1:]])).caution


def test_strata_alone_are_a_note():
    for found in (read(children(stratum=REGION)), read(children(area=REGION), columns={"stratum": "area"})):
        pd.testing.assert_frame_equal(found.cells, read(children()).cells)
        assert "Without clusters" in found.notes
        assert not found.cautions


@pytest.mark.parametrize("kind", OUTCOMES)
def test_people_with_no_cluster_form_one_more(kind):
    found = read(children(kind, cluster=gaps(PLACE, 1, 8)), kind)
    assert found.sizes == PLAIN | {("", "1"): 5, ("", "2"): 5, ("", "(none)"): 2}
    assert "'cluster' is missing in rows 1 and 8." in found.caution


def test_a_missing_stratum_is_that_of_the_cluster_or_a_further_one():
    found = read(children(cluster=PLACE, stratum=gaps(REGION, 3)))
    assert found.sizes == STRATIFIED
    assert "row 3," in found.caution
    found = read(children(cluster=PLACE, stratum=gaps(REGION, *range(12))))
    assert found.sizes["(none)", "1"] == found.sizes["(none)", "2"] == 6
    assert "one further stratum" in found.caution


@pytest.mark.parametrize(
    ("columns", "by", "told"),
    [
        ({"cluster": PLACE, "stratum": np.where(PLACE == 1, "Isle", REGION)}, None, "in stratum 'Isle'"),
        ({"cluster": PLACE % 9}, None, "only 9 clusters"),
        ({"cluster": PLACE % 2, "stratum": (PLACE - 1) // 4}, None, "only 6 degrees"),
        ({"cluster": PLACE, "area": np.where(PLACE < 5, "a", "b")}, "area", "In area a there are only 4"),
        ({"cluster": PLACE, "area": np.where(PLACE < 2, "a", "b")}, "area", "In area a there is one cluster"),
        ({"cluster": 7}, None, "that cluster alone"),
    ],
)
def test_too_few_clusters_are_a_caution(columns, by, told):
    found = read(children(**columns), by=by)
    assert told in found.caution
    assert found.people.sum() == SIZE


def test_ten_clusters_are_enough():
    assert not read(children(cluster=PLACE % 10)).cautions


def test_two_tables_share_clusters_across_formats(tmp_path):
    sera = children(cluster=PLACE, stratum=REGION)
    sera.to_stata(
        tmp_path / "sera.dta",
        write_index=False,
        value_labels={"cluster": dict(zip(PLACE, NAMES, strict=True))},
    )
    for spelled in (PLACE.astype(float), [f"{place:02d}" for place in PLACE], np.char.upper(NAMES)):
        found = read(tmp_path / "sera.dta", second=children("vaccination", psu=spelled))
        sizes = found.tables["vaccination"].groupby(["stratum", "cluster"])["vaccinated"].count().index
        assert set(sizes) == pairs(found.cells) == set(zip(REGION, NAMES, strict=True))
        assert not found.cautions


def test_strata_pass_to_the_other_table_only_if_the_labels_match_uniquely():
    found = read(children(cluster=PLACE), second=children("vaccination", cluster=PLACE, stratum=REGION))
    assert found.sizes == STRATIFIED
    sera, second = children(cluster=WITHIN, stratum=REGION), children("vaccination", cluster=WITHIN)
    with pytest.raises(bs.DataError, match="Add the column of strata") as raised:
        read(sera, second=second)
    found = read(sera, second=second, **in_python(raised.value)[0])
    assert pairs(found.cells) == pairs(found.tables["vaccination"])


def test_strata_that_disagree_between_tables_are_a_caution():
    sera, second = (
        children(cluster=PLACE, stratum=REGION),
        children("vaccination", cluster=PLACE, v023=PLACE % 2),
    )
    found = read(sera, second=second, **in_python(read(sera, second=second).caution)[0])
    assert pairs(found.tables["vaccination"]) == set(STRATIFIED)


def test_a_second_table_without_the_design_is_told():
    sera = children(cluster=PLACE, weight=WEIGHT)
    found = read(sera, second=children("vaccination"))
    assert "has weights, but this one" in found.notes
    for advice in in_python(found.caution):
        assert not read(sera, second=children("vaccination"), **advice).cautions
    assert "They share clusters" in read(sera, second=children("vaccination", cluster=PLACE)).caution
