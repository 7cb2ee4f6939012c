"""Belgium 2002, with the default smooth exposure and pooled coverage."""

import numpy as np

from cases import saturated

COMPARED = [*saturated.COMPARED, "coverage_variation", "exposure_roughness"]


def ours():
    import bayesero as bs

    return bs.Coverage(saturated.survey())


def data():
    from bayesero.modelling.smoothing import random_walk, standardise

    ages = np.arange(1.0, 19)
    return saturated.data() | {"age": standardise(ages), "basis": random_walk(ages)}


def plain(data):
    import pymc as pm

    ages = int(data["A"])
    with pm.Model() as model:
        typical, variation = pm.Beta("typical", 1, 1), pm.HalfNormal("coverage_variation", 1)
        logits = pm.math.logit(typical) + variation * pm.StudentT("offset", nu=4, shape=ages)
        walk = pm.HalfNormal("exposure_roughness", 2, shape=3) * pm.Normal("walk", shape=(ages - 2, 3))
        level, trend = pm.Beta("level", 1, 1, shape=3), pm.Normal("trend", 0, 1.5, shape=3)
        curve = pm.math.logit(level) + data["age"][:, None] * trend + data["basis"] @ walk
        saturated.observe(
            data,
            pm.Deterministic("coverage", pm.math.sigmoid(logits)),
            pm.Beta("seroconversion", 5, 1, shape=3),
            pm.Deterministic("exposure", pm.math.sigmoid(curve)),
        )
    return model
