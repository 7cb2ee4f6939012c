"""Belgium 2002, with free exposure at each age and uniform priors throughout."""

import numpy as np

COMPARED = ["coverage", "seroconversion", "exposure"]
ANTIGENS = ["measles", "mumps", "rubella"]


def survey():
    import bayesero as bs

    return bs.datasets.load("belgium_mmr").query("survey_year == 2002")


def ours():
    import bayesero as bs

    return bs.Coverage(
        survey(), "saturated", priors=dict.fromkeys(COMPARED, bs.Prior("Beta", alpha=1, beta=1))
    )


def data():
    counts = survey().pivot(index="age", columns=ANTIGENS, values="count").sort_index(axis=1)
    return {"A": len(counts), "counts": counts.to_numpy(), "patterns": np.array(list(counts.columns))}


def observe(data, coverage, seroconversion, exposure):
    import pymc as pm

    def chances(positive):
        return pm.math.where(data["patterns"], positive[:, None], 1 - positive[:, None]).prod(axis=-1)

    vaccinated = chances(seroconversion + (1 - seroconversion) * exposure)
    shares = coverage[:, None] * vaccinated + (1 - coverage[:, None]) * chances(exposure)
    pm.Multinomial("counts", data["counts"].sum(axis=1), shares, observed=data["counts"])


def plain(data):
    import pymc as pm

    ages = int(data["A"])
    with pm.Model() as model:
        shapes = {"coverage": ages, "seroconversion": 3, "exposure": (ages, 3)}
        observe(data, *(pm.Beta(name, 1, 1, shape=shape) for name, shape in shapes.items()))
    return model
