import numpy as np
import pandas as pd
import pytest
from surveyed import PLACE, REGION, WEIGHT, WITHIN, children

import bayesero as bs
from bayesero.results.fittable import definition_of
from bayesero.tables.design.options import DESIGN_COLUMNS

DESIGNS = {
    "strata": {"v005": WEIGHT * 1e6, "v021": WITHIN, "v022": REGION},
    "clusters": {"psu": PLACE},
    "effects": {"deff": 1 + PLACE % 2},
}
SURVEY = children("vaccination")
BY_DOSE = pd.DataFrame(
    {
        "age_months": SURVEY["age"] + 8,
        "unvaccinated_at": 2,
        "vaccinated_at": PLACE % 4,
        "vaccinated_before": 1,
    }
)
DATED = SURVEY.assign(vaccination_age_months=np.where(SURVEY["vaccinated"] & PLACE, 9, np.nan))
TIMING = {"coverage": 0.8, "timing_start": 6, "timing_scale": 4, "timing_shape": 0.5}
CURVE = {"vaccination_height": 0.8, "vaccination_scale": 1, "vaccination_shape": 2}
MODELS = {
    "coverage": (
        bs.Coverage,
        {"serology": children("serology")},
        {},
        {"coverage": 0.7, "seroconversion": 0.9, "exposure": 0.2},
    ),
    "waning": (
        bs.Waning,
        {"serology": children("serology", survey_year=[2000, 2003] * 72)},
        {},
        {"coverage": 0.7, "seroconversion": 0.9, "waning": 0.01, "annual_exposure": 0.02},
    ),
    "catalytic": (
        bs.Catalytic,
        {"serology": children(), "vaccination": SURVEY},
        {"foi": "constant"},
        {"risk": 0.5, "effectiveness": 0.9, **CURVE},
    ),
    **{
        name: (bs.Projection, {"vaccination": table}, {"timing": "lognormal"}, TIMING)
        for name, table in {"status": SURVEY, "dated": DATED, "by dose": BY_DOSE}.items()
    },
}


def people_by_design(model):
    return {
        name: cells["count" if "count" in cells else "tested"]
        .groupby([cells[column] for column in DESIGN_COLUMNS if column in cells])
        .sum()
        .to_dict()
        for name, cells in definition_of(model).recipe.tables.items()
    }


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("name", MODELS)
def test_a_simulated_table_reads_back_with_its_design(name, design):
    family, tables, options, values = MODELS[name]
    model = family(**{key: table.assign(**DESIGNS[design]) for key, table in tables.items()}, **options)
    drawn = model.simulate(values, seed=1)
    again = family(**(drawn if isinstance(drawn, dict) else {"serology": drawn}), **options)
    assert people_by_design(again) == people_by_design(model)
    assert definition_of(again).recipe.cautions == ()


def test_the_exact_solution_says_that_it_allows_for_no_clusters():
    with pytest.warns(UserWarning, match="'psu' looks like the clusters .* does not allow for"):
        bs.exact_coverage(children("serology", psu=PLACE))
