"""Belgium 2002 and 2006, with the default smooth exposure and pooled coverage."""

import numpy as np

COMPARED = [
    "waning",
    "seroconversion",
    "coverage",
    "coverage_variation",
    "exposure_level",
    "exposure_roughness",
]
OTHER_FORMS = ("matrix",)


def ours():
    import bayesero as bs

    return bs.Waning(bs.datasets.load("belgium_mmr"))


def data():
    """A row for each of the F cohorts of 2002, then for the C of 2006, whose first F are the same ones."""
    from scipy import linalg

    import bayesero as bs
    from bayesero.modelling.smoothing import random_walk, standardise

    table = bs.datasets.load("belgium_mmr").eval("pattern = 4 * measles + 2 * mumps + rubella")
    counts = table.pivot_table("count", ["survey_year", "birth_cohort"], "pattern", "sum", fill_value=0)
    cohorts = [counts.loc[year].index.to_numpy() for year in (2002, 2006)]
    # The youngest cohort of each survey has only just been vaccinated, so it has no exposure.
    return {
        "F": len(cohorts[0]),
        "C": len(cohorts[1]),
        "K": 12,
        "counts": counts.to_numpy(float),
        "years": np.concatenate([2001.0 - cohorts[0], np.minimum(2005.0 - cohorts[1], 4)]),
        "born": np.concatenate([np.append(standardise(born[:-1]), 0) for born in cohorts]),
        "basis": linalg.block_diag(
            *(np.pad(random_walk(born[:-1])[:, :6], ((0, 1), (0, 0))) for born in cohorts)
        ),
    }


def parameters(data):
    import pymc as pm

    first, cohorts = int(data["F"]), int(data["C"])
    survey = np.repeat([0, 1], [first, cohorts])
    typical, variation = pm.Beta("typical", 1, 1), pm.HalfNormal("coverage_variation", 1)
    logits = pm.math.logit(typical) + variation * pm.StudentT("offset", nu=4, shape=cohorts)
    level, trend = pm.Normal("level", -3.5, 1.5, shape=(2, 3)), pm.Normal("trend", 0, 1, shape=(2, 3))
    pm.Deterministic("exposure_level", pm.math.sigmoid(level))
    walk = pm.HalfNormal("exposure_roughness", 2, shape=3) * pm.Normal("walk", shape=(int(data["K"]), 3))
    return (
        pm.Deterministic("coverage", pm.math.sigmoid(logits)),
        pm.Beta("seroconversion", 5, 1, shape=3),
        pm.math.sigmoid(level[survey] + data["born"][:, None] * trend[survey] + data["basis"] @ walk),
        pm.Beta("waning", 1, 19, shape=3),
    )


def patterns(positive):
    """The chances of --- to +++, from each antigen's chance along the last axis."""
    signs = np.array(list(np.ndindex(2, 2, 2)))
    return (signs * positive[..., None, :] + (1 - signs) * (1 - positive[..., None, :])).prod(axis=-1)


def observe(data, chances):
    import pymc as pm

    counts = np.asarray(data["counts"], dtype="int64")
    pm.Multinomial("serology", counts.sum(axis=1), chances, observed=counts)


def plain(data):
    import pymc as pm
    import pytensor.tensor as pt

    first, cohorts = int(data["F"]), int(data["C"])
    with pm.Model() as model:
        coverage, seroconversion, exposure, waning = parameters(data)
        stay = (1 - waning) * (1 - exposure)
        kept = stay ** data["years"][:, None]
        gained = (1 - waning) * exposure * (1 - kept) / (1 - stay)

        def course(start):
            start = pt.tile(start, (cohorts, 1))
            earlier = kept[:first] * start[:first] + gained[:first]
            later = kept[first:] * pt.concatenate([earlier, start[first:]]) + gained[first:]
            return patterns(pt.concatenate([earlier, later]))

        share = pt.concatenate([coverage[:first], coverage])[:, None]
        observe(data, share * course(seroconversion) + (1 - share) * course(pt.zeros(3)))
    return model


def matrix(data):
    """The published form: powers of an 8 x 8 matrix for each cohort and interval, by repeated squaring."""
    import pymc as pm
    import pytensor.tensor as pt

    first, years = int(data["F"]), np.asarray(data["years"], dtype="int64")
    signs = np.array(list(np.ndindex(2, 2, 2)))

    def advance(state, step, years):
        for bit in range(int(years.max()).bit_length()):
            state = pt.switch((years[:, None] >> bit) & 1, (state[:, :, None] * step).sum(axis=1), state)
            step = step @ step
        return state

    with pm.Model() as model:
        coverage, seroconversion, exposure, waning = parameters(data)
        step = patterns((1 - waning) * (signs + (1 - signs) * exposure[:, None]))  # by row, from and to
        start = coverage[:, None] * patterns(seroconversion) + (1 - coverage[:, None]) * np.eye(8)[0]
        earlier = advance(start[:first], step[:first], years[:first])
        later = advance(pt.concatenate([earlier, start[first:]]), step[first:], years[first:])
        observe(data, pt.concatenate([earlier, later]))
    return model
