"""Writes data/simulated_provinces_*.csv: eleven invented provinces, simulated child by child."""

import sys
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from worlds.children import draw_provinces, survey_all

NAMES = ["Acacia", "Baobab", "Cedar", "Ebony", "Fig", "Iroko", "Limba", "Mango", "Okoume", "Palm", "Teak"]


def tables() -> dict[str, pd.DataFrame]:
    rng = np.random.default_rng(2014)
    truths = dict(zip(NAMES, draw_provinces(rng.permutation(np.linspace(0.5, 0.9, 11)), rng), strict=True))
    truth = pd.DataFrame([{"province": name, **asdict(each)} for name, each in truths.items()])
    return survey_all(truths, rng) | {"truth": truth.round(4)}


if __name__ == "__main__":
    for name, table in tables().items():
        table.to_csv(Path(__file__).parents[1] / "data" / f"simulated_provinces_{name}.csv", index=False)
