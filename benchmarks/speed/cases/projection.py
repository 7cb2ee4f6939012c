"""A simulated survey of 3,000 children with the default flexible timing, and the measles vaccine trials."""

import numpy as np

COMPARED = ["coverage", "timing_hazard", "dated_share", "success_level", "success_slope"]

MONTHS = 60
EDGES = np.array([*range(19), 21, 24, 30, 36, 48, 60])
TRIALS = {"age_months": [6, 9, 12], "positive": [10, 17, 21], "tested": [23, 20, 22]}


def counts():
    """Doses bunch at nine months, a tenth come early or late, and six in ten are dated."""
    rng, size = np.random.default_rng(1), 3000
    age = rng.uniform(0, MONTHS, size)
    dose = np.where(rng.random(size) < 0.9, 8.5 + rng.lognormal(0.3, 0.8, size), rng.gamma(2, 8, size))
    vaccinated = (dose < age) & (rng.random(size) < 0.9)
    dated = vaccinated & (rng.random(size) < 0.6)
    ages = {
        "unvaccinated_at": age[~vaccinated],
        "vaccinated_at": dose[dated],
        "vaccinated_before": age[vaccinated & ~dated],
    }
    return {name: np.bincount(each.astype(int), minlength=MONTHS) for name, each in ages.items()}


def ours():
    import pandas as pd

    import bayesero as bs

    survey = pd.DataFrame({"age_months": range(MONTHS), **counts()})
    return bs.Projection(survey, pd.DataFrame(TRIALS), ages={"trials": "exact"})


def data():
    months = np.arange(MONTHS)
    interval = np.searchsorted(EDGES, months, "right") - 1
    width = np.diff(EDGES)[interval]
    return {
        "K": len(EDGES) - 1,
        "M": MONTHS,
        "N": len(TRIALS["tested"]),
        "interval": interval + 1,
        "width": width.astype(float),
        "part": (months + 0.5 - EDGES[interval]) / width,
        "usual": np.array([-6.2] * 8 + [-3.5] + [-1.4] * 3 + [-3.2] + [-3.9] * 5 + [-5.3] * 6),
        "stage": np.repeat([1, 2, 3, 4], [9, 3, 6, 6]),
        **{name: each.astype(float) for name, each in counts().items()},
        **{name: np.array(each) for name, each in TRIALS.items()},
    }


def plain(data):
    import pymc as pm
    import pytensor.tensor as pt

    interval = np.asarray(data["interval"]) - 1
    with pm.Model() as model:
        on_time = pm.Normal("on_time", 0, 2)
        following = np.log(2) - pt.softplus(-on_time)
        early, late = pm.Normal("early", following, 1.5), pm.Normal("late", following, 2)
        levels = pt.stack([early, on_time, late, pm.Normal("overdue", late, 1.5)])
        log_odds = pm.Normal("log_odds", np.asarray(data["usual"]) + levels[np.asarray(data["stage"]) - 1], 1)
        hazard = pm.Deterministic("timing_hazard", pm.math.sigmoid(log_odds))
        dated, undated = (np.sum(data[name]) for name in ("vaccinated_at", "vaccinated_before"))
        pm.Binomial("dating", int(dated + undated), pm.Beta("dated_share", 1, 1), observed=int(dated))
        edge = pt.concatenate([[0.0], 1 - pt.cumprod(1 - hazard)])
        pm.Deterministic("coverage", edge[-1])
        rise = edge[interval + 1] - edge[interval]
        by_interview = edge[interval] + data["part"] * rise
        pm.Potential(
            "survey",
            pt.sum(
                data["unvaccinated_at"] * pt.log1p(-by_interview)
                + data["vaccinated_before"] * pt.log(by_interview)
                + data["vaccinated_at"] * pt.log(rise / data["width"])
            ),
        )
        level, slope = pm.Normal("success_level", 1.5, 2), pm.HalfNormal("success_slope", 1)
        success = pt.minimum(pm.math.sigmoid(level + slope * (data["age_months"] - 9)), 0.97)
        pm.Binomial("trials", data["tested"], success, observed=data["positive"])
    return model
