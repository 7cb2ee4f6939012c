"""A small model of each family, on the bundled data or on simulated ones. With a pooling, it has groups."""

import numpy as np
import pandas as pd

import bayesero as bs
from worlds import lives


def _grouped(table, pooling):
    """Rows are dealt in turn to two districts."""
    if pooling is None:
        return table, {}
    districts = np.resize(["East", "West"], len(table))
    return table.assign(district=districts), {"by": "district", "pooling": pooling}


def _twice(table, pooling):
    """Both districts have the same rows."""
    if pooling is None:
        return table, {}
    return _grouped(table.loc[table.index.repeat(2)].reset_index(drop=True), pooling)


def coverage(pooling=None, **options):
    table, groups = _twice(bs.datasets.load("belgium_mmr").query("survey_year == 2002 and age <= 8"), pooling)
    return bs.Coverage(table, **groups, **options)


def waning(pooling=None, **options):
    table, groups = _twice(bs.datasets.load("belgium_mmr").query("1994 <= birth_cohort <= 1999"), pooling)
    return bs.Waning(table, **groups, **options)


def catalytic(pooling=None, only=None, **options):
    chosen = ["Baobab"] if pooling is None else ["Acacia", "Baobab", "Cedar"]
    tables = {}
    for name in [only] if only else ("serology", "vaccination", "cases"):
        table = bs.datasets.load(f"simulated_provinces_{name}")
        tables[name] = table[table["province"].isin(chosen)]
    groups = {} if pooling is None else {"by": "province", "pooling": pooling}
    return bs.Catalytic(**tables, **groups, **options)


def efficacy(pooling=None, **options):
    table, groups = _twice(bs.datasets.load("ansbach_measles"), pooling)
    return bs.Efficacy(table, table, onset=1993.0, **{"periods": [1982.5], **groups, **options})


def projection(pooling=None, **options):
    table, groups = _grouped(lives.interviews(600, np.random.default_rng(0)), pooling)
    trials = pd.DataFrame({"age_months": [6, 9, 12], "positive": [45, 80, 95], "tested": 100})
    return bs.Projection(table, trials, **groups, **options)


DESIGNS = {design.__name__: design for design in (coverage, waning, catalytic, efficacy, projection)}
