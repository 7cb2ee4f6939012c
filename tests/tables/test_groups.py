import unicodedata

import pandas as pd
import pytest
from advice import in_python

import bayesero as bs
from bayesero.core.errors import DataError
from bayesero.tables.reader import Reader

NFC, NFD = (unicodedata.normalize(form, "Équateur") for form in ("NFC", "NFD"))


def groups(labels):
    reader = Reader({}, by="province")
    table = reader.open(pd.DataFrame({"province": labels, "age": 1}), "cases")
    frame = pd.DataFrame({"group": reader.group_labels(table)})[table.kept]
    return reader.index_groups({"cases": frame})[0], " ".join(reader.finish())


def test_group_labels_stay_as_typed():
    labels, notes = groups(["NA", "007", "Kasaï/Est", "kasai/est", " "])
    assert labels == ("007", "Kasaï/Est", "NA", "kasai/est")
    assert "'Kasaï/Est' and 'kasai/est' are separate groups" in notes
    assert "1 row with no province" in notes


def test_numbered_groups_come_in_numerical_order():
    assert groups([10, 2])[0] == (2, 10)
    assert groups(["10", "2"])[0] == ("2", "10")


def test_group_limit():
    assert len(groups(range(2000))[0]) == 2000
    with pytest.raises(DataError, match="2,001 groups"):
        groups(range(2001))


def across(*labels):
    reader, frames = Reader({}, by="province"), {}
    for name, own in zip(("serology", "cases"), labels, strict=False):
        table = reader.open(pd.DataFrame({"province": own, "age": 1}), name)
        frames[name] = pd.DataFrame({"group": reader.group_labels(table)})
    found, frames = reader.index_groups(frames)
    return found, [frame["group"].tolist() for frame in frames.values()], reader.cautions


def test_encodings_of_one_label_are_one_group():
    assert across([NFD, "Sud"], ["Sud", NFC]) == (("Sud", NFC), [[1, 0], [0, 1]], ())
    assert across([NFD, NFC]) == ((NFC,), [[0, 0]], ())


def test_a_label_with_one_encoding_keeps_it():
    assert across([NFD, "Sud"], [NFD])[0] == (NFD, "Sud")


ALIKE = [
    ("Nord Kivu", "Nord-Kivu"),
    ("North", "north"),
    (NFC, "Equateur"),
    ("Zone 1", "Zone1"),
    ("St. Ann", "St Ann"),
]
UNLIKE = [
    *(
        ("Zone 1", "Zone 11"),
        ("1.1", "11"),
        ("1.1", "1.10"),
        ("1-4", "14"),
        ("Ward 1 1", "Ward 11"),
        ("-1", "1"),
    ),
    *(("North Kivu", "South Kivu"), ("A+", "A-"), ("A", "A-"), ("<5", ">5"), ("北", "南"), ("-", ".")),
]


@pytest.mark.parametrize("pair", ALIKE)
def test_near_duplicates_are_a_caution_in_one_table_and_one_group_between_two(pair):
    labels, _, cautions = across(pair)
    assert len(labels) == 2
    assert all(repr(label) in cautions[0].sentence for label in pair)
    assert across(pair[:1], pair[1:]) == (pair[:1], [[0], [0]], ())
    assert len(across(pair[:1], pair)[0]) == len(across(pair, pair[1:])[0]) == 2


@pytest.mark.parametrize("pair", UNLIKE)
def test_different_groups_raise_no_alarm(pair):
    assert across(pair)[2] == ()
    assert len(across(pair[:1], pair[1:])[0]) == 2


def sera(*labels):
    return pd.DataFrame(
        [(label, age, age, 9) for label in labels for age in (1, 4)],
        columns=["province", "age", "positive", "tested"],
    )


def cases(label):
    return pd.DataFrame(
        {"province": [label, label, "Sud", "Sud"], "age": [1, 4] * 2, "cases": [50, 25, 45, 22]}
    )


def test_by_says_which_column_is_missing():
    with pytest.raises(DataError, match="no column 'provnce', which by= names") as caught:
        bs.Catalytic(sera("A", "B"), by="provnce")
    assert in_python(caught.value) == [{"by": "province"}]
    with pytest.raises(DataError, match="both by= and ignore="):
        bs.Catalytic(sera("A", "B"), by="province", ignore="province")

    tables = {"serology": sera("A", "Sud"), "cases": cases("A").rename(columns={"province": "province_name"})}
    with pytest.raises(DataError, match="cases table has no column 'province'") as caught:
        bs.Catalytic(**tables, by="province")
    bs.Catalytic(**tables, by="province", **in_python(caught.value)[0])


@pytest.mark.fit
@pytest.mark.parametrize(("typed", "named"), [(NFD, NFC), (NFC, NFD), (NFD, NFD)])
def test_a_prior_names_a_group_in_either_encoding(typed, named):
    model = bs.Catalytic(sera(typed, "Sud"), foi="constant", by="province", priors={"risk": {named: 0.25}})
    assert (model.sample_prior(2, seed=1)["prior"]["risk"].sel(province=typed) == 0.25).all()


@pytest.mark.fit
def test_a_projection_finds_the_groups_of_its_fit():
    fit = bs.Catalytic(sera(NFD, "Sud"), foi="constant", by="province", pooling="none").fit(
        "map", seed=1, starts=2
    )
    pyramid = pd.DataFrame(
        {
            "province": ["SUD", NFC, "SUD"],
            "year": [2020, 2020, 1990],
            "age": "0-14",
            "population": [30_000, 60_000, 9],
        }
    )
    once = bs.Scenario("once", campaigns=[bs.Campaign(coverage=0.5, age_months=(12, 60), month=1)])
    forecast = bs.project(fit, once, 1, pyramid=pyramid, where={"pyramid": {"year": 2020}}, draws=20)
    doses = forecast.summary("campaign_doses").set_index("province")["estimate"]
    assert doses[[NFD, "Sud"]].tolist() == pytest.approx([8000, 4000], rel=0.01)
