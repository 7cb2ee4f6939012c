"""Checked cases, written out again."""

import pandas as pd

from bayesero.tables.kinds.cohorts import (
    export_births,
)
from bayesero.tables.kinds.outbreak.counts import COUNTS
from bayesero.tables.kinds.outbreak.doses.history import (
    UNKNOWN,
)
from bayesero.tables.values.text import text_of


def export_outbreak(cases: pd.DataFrame) -> pd.DataFrame:
    """Checked cases as a table that reads back the same, with dates as decimal years."""
    if (cases["birth_from"] == cases["birth_to"]).all():
        people = cases.loc[cases.index.repeat(cases["count"])]
        return people[["group"]].assign(
            birth_date=people["birth_from"].to_numpy(),
            onset_date=people["onset"].to_numpy(),
            vaccinated=people["status"].astype("Int64").mask(people["status"] == UNKNOWN).array,
            vaccination_date=people["dose_date"].to_numpy(),
        )
    counts = {
        role: cases["count"].where(cases["status"] == status, 0)
        for role, status in COUNTS.items()
        if status != UNKNOWN or (cases["status"] == UNKNOWN).any()
    }
    keys = ["group", "birth_from", "birth_to", "onset"]
    totals = cases[keys].assign(**counts).groupby(keys, as_index=False).sum()
    totals = totals.rename(columns={"onset": "onset_date"})
    if "by_age" not in cases:
        return export_births(totals)
    youngest, oldest = (
        (totals["onset_date"] - totals.pop(end)).round(10) for end in ("birth_to", "birth_from")
    )
    ages = [
        text_of(low) if low == high else f"[{text_of(low)},{text_of(high)})"
        for low, high in zip(youngest, oldest, strict=True)
    ]
    totals.insert(1, "age", ages)
    if not (totals["onset_date"] % 1).any():  # beside ages, a whole year would be asked about
        totals["onset_date"] = [f"{year:.0f}-01-01" for year in totals["onset_date"]]
    return totals
