"""One known survey, written in many layouts. Each gives the right totals or a DataError."""

import numpy as np
import pandas as pd
import pytest

from bayesero.core.errors import DataError
from bayesero.tables.checking.inspection import inspect_table

BANDS = [(1, 4), (5, 9), (10, 19), (20, 39)]
# Positive and tested, by sex and band.
SURVEY = {"M": [(2, 21), (7, 18), (11, 24), (15, 19)], "F": [(3, 17), (5, 22), (14, 25), (13, 16)]}
POSITIVE, TESTED = 70, 162
NAMES = {
    "age": ["age", "Age group", "AGE", "edad", "Âge", "Alter", "faixa etária", "agecat", "q7"],
    "positive": ["positive", "seropos", "No. positive", "positifs", "IgG+", "y", "n_pos", "Reaktiv", "x1"],
    "negative": ["negative", "seroneg", "Negativos", "Anzahl negativ", "susceptible", "x2"],
    "tested": ["tested", "n", "N", "total", "examined", "Testés", "muestras", "size", "denom", "x3"],
    "share": ["seroprevalence", "% positive", "Prevalence (%)", "prévalence", "pct"],
    "result": ["result", "status", "IgG", "seropositive", "Résultat", "Ergebnis", "hav", "outcome", "x4"],
    "count": ["count", "n", "Freq", "Anzahl", "effectif", "number", "x5"],
    "id": ["id", "N°", "#", "No", "Nr.", "sample", "SEQN", "", "x6"],
}
RESULTS = [
    (1, 0),
    ("pos", "neg"),
    ("yes", "no"),
    ("positiv", "negativ"),
    ("Reagente", "Não reagente"),
    (1, 2),
]
BAND_FORMS = ["{}-{}", "{} to {}", "{}–{} years", "{} a {} anos", "{} à {} ans", "{} bis {} Jahre", "[{},{}]"]


def cells():
    rows = [(sex, *band, *n) for sex, counts in SURVEY.items() for band, n in zip(BANDS, counts, strict=True)]
    return pd.DataFrame(rows, columns=["sex", "first", "last", "positive", "tested"])


def counts_layout(rng, pick):
    frame, totals = cells(), ["positive", "tested"]
    if rng.random() < 0.3:
        young = frame[frame["last"] < 10].groupby("sex", as_index=False)[totals].sum()
        frame = pd.concat([frame, young.assign(first=1, last=9)])
    both = frame.groupby(["first", "last"], as_index=False)[totals].sum()
    frame = pick(
        [frame, both, pd.concat([frame, both.assign(sex=pick(["Both", "Total", "T", "Ambos", "X"]))])]
    )
    frame = frame.assign(
        negative=frame["tested"] - frame["positive"],
        share=(100 * frame["positive"] / frame["tested"]).round(1),
    )
    kept = pick(
        ["positive tested", "positive negative", "negative tested", "share tested", "positive tested share"]
    )
    return frame.drop(columns=list({"positive", "negative", "tested", "share"} - set(kept.split())))


def results_layout(rng, pick):
    frame, (yes, no) = cells(), pick(RESULTS)
    parts = [frame.assign(result=yes, count=frame["positive"])]
    parts.append(frame.assign(result=no, count=frame["tested"] - frame["positive"]))
    frame = pd.concat(parts, ignore_index=True).drop(columns=["positive", "tested"])
    if rng.random() < 0.5:
        return frame
    return frame.loc[frame.index.repeat(frame.pop("count"))]


def layout(rng):
    def pick(choices):
        return choices[rng.integers(len(choices))]

    frame = pick([counts_layout, results_layout])(rng, pick).reset_index(drop=True)
    if rng.random() < 0.4:
        frame = frame.sample(frac=1, random_state=rng)
    form = pick(BAND_FORMS)
    frame["age"] = [form.format(*band) for band in zip(frame.pop("first"), frame.pop("last"), strict=True)]
    for name, values in (("country", "Peru"), ("year", 2019), ("population", 52_000), ("notes", "")):
        if rng.random() < 0.15:
            frame[name] = values
    frame = frame[list(rng.permutation(frame.columns))]
    if rng.random() < 0.3:
        frame.insert(0, "id", np.arange(1, len(frame) + 1))
    frame = frame.rename(columns={role: pick(names) for role, names in NAMES.items()})
    separator = pick([",", ";", "\t"])
    text = frame.to_csv(index=False, sep=separator, decimal="," if separator == ";" else ".")
    return pick(["", "", "Table 2. Serology by age\n\n"]) + text + pick(["", "", "\nSource: simulated\n"])


def outcome(path, kind):
    """Whether the table was read."""
    try:
        account = inspect_table(path, kind, {})
    except DataError:
        return False
    if account.problems:
        return False
    assert account.kind == "prevalence", path.read_text(encoding="utf-8")
    totals = account.table[["positive", "tested"]].sum().tolist()
    assert totals == [POSITIVE, TESTED], path.read_text(encoding="utf-8")
    assert account.table[["age_lower", "age_upper"]].to_numpy().tolist() == [[a, b + 1] for a, b in BANDS]
    return True


@pytest.mark.parametrize("size", [60, pytest.param(1000, marks=pytest.mark.slow)])
def test_every_layout_gives_the_right_totals_or_an_error(tmp_path, size):
    rng, path, read = np.random.default_rng(size), tmp_path / "survey.csv", 0
    for _ in range(size):
        path.write_text(layout(rng), encoding="utf-8")
        outcome(path, None)
        read += outcome(path, "prevalence")
    assert read > size / 4  # refusing everything would pass the rest
