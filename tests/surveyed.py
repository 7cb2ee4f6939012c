"""Small simulated cluster surveys, and a way to read them as a model does."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesero.tables.design.options import Sampling
from bayesero.tables.kinds.prevalence import read_prevalence
from bayesero.tables.kinds.serology import read_serology
from bayesero.tables.kinds.vaccination import read_vaccination
from bayesero.tables.reader import Reader

SIZE = 144
PLACE = np.repeat(np.arange(1, 25), 6)  # 24 clusters of 6 children
REGION = np.where(PLACE <= 12, "North", "South")
WITHIN = (PLACE - 1) % 12 + 1  # numbered afresh in each region
WEIGHT = 0.5 + PLACE / 16
OUTCOMES = {
    "serology": ["measles", "mumps", "rubella"],
    "prevalence": ["result"],
    "vaccination": ["vaccinated"],
}


def children(kind="prevalence", **columns):
    rng = np.random.default_rng(1)
    outcomes = {name: rng.integers(2, size=SIZE) for name in OUTCOMES[kind]}
    return pd.DataFrame({"age": rng.integers(1, 10, SIZE), **outcomes, **columns})


@dataclass
class Read:
    tables: dict
    notes: str
    cautions: list

    @property
    def cells(self):
        return next(iter(self.tables.values()))

    @property
    def people(self):
        return self.cells["count" if "count" in self.cells else "tested"]

    @property
    def sizes(self):
        """Of each cluster."""
        return self.people.groupby([self.cells["stratum"], self.cells["cluster"]]).sum().to_dict()

    @property
    def caution(self):
        (only,) = self.cautions
        return only


def read(source, kind="prevalence", second=None, *, by=None, **options):
    """`second` is a vaccination survey beside the serology."""
    design = {name: options.pop(name) for name in ("weights", "clusters", "design_effect") if name in options}
    name = "vaccination" if kind == "vaccination" else "serology"
    reader = Reader(
        options, by, tables=[name, *["vaccination"] * (second is not None)], sampling=Sampling(**design)
    )
    if kind == "serology":
        frames = {name: read_serology(reader, source).cells}
    else:
        frames = {name: (read_prevalence if kind == "prevalence" else read_vaccination)(reader, source)}
    if second is not None:
        frames["vaccination"] = read_vaccination(reader, second)
    tables = reader.index_groups(frames)[1]
    return Read(tables, " ".join(reader.finish()), [each.sentence for each in reader.cautions])
