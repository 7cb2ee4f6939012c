"""The 11 simulated provinces, with all three tables and all eight parameters partially pooled."""

import numpy as np

# Each parameter's prior in a typical province (Beta, or LogNormal's median and sigma), and the rate of its
# spread's Gamma(3) prior. The best informed are centred.
SHARES = {"peak_share": (1, 1, 5), "effectiveness": (16, 5, 5)}
POSITIVES = {
    "risk": (1, 1.5, 5),
    "infection_scale": (4, 0.6, 12),
    "infection_shape": (2, 0.4, 12),
    "vaccination_height": (1.5, 0.8, 5),
    "vaccination_scale": (1, 0.5, 12),
    "vaccination_shape": (2.5, 0.6, 12),
}
CENTRED = ("risk", "effectiveness", "infection_scale", "vaccination_height", "vaccination_scale")
COMPARED = [f"{name}{part}" for name in (*SHARES, *POSITIVES) for part in ("", "_population", "_spread")]


def tables():
    from bayesero import datasets

    return {
        name: datasets.load(f"simulated_provinces_{name}") for name in ("serology", "vaccination", "cases")
    }


def ours():
    import bayesero as bs

    return bs.Catalytic(**tables(), by="province")


def data():
    """Counts by age and province, with the same quadrature as ours. A month has at most three points."""
    from bayesero.models.catalytic.quadrature import gauss_nodes

    serology, vaccination, cases = tables().values()
    months, years = np.arange(6, 60), np.arange(20)

    def wide(table, column):
        age, ages = ("age", years) if "age" in table else ("age_months", months)
        return table.pivot(index=age, columns="province", values=column).reindex(ages).fillna(0).to_numpy(int)

    monthly = gauss_nodes(months / 12, (months + 1) / 12, np.zeros(0))
    ages, place = np.unique(monthly.age, return_inverse=True)
    point, weight = np.ones((len(months), 3), int), np.zeros((len(months), 3))
    rank = np.arange(len(place)) - np.searchsorted(monthly.band, monthly.band)
    point[monthly.band, rank], weight[monthly.band, rank] = place + 1, monthly.weight
    yearly, counts = gauss_nodes(years, years + 1, np.zeros(0)), wide(cases, "cases")
    return {
        "P": counts.shape[1],
        "M": len(months),
        "Y": len(years),
        "S": len(ages),
        "C": len(yearly.age),
        "survey_age": ages,
        "point": point,
        "weight": weight,
        "case_age": yearly.age,
        "case_weight": (yearly.band == years[:, None]) * yearly.weight,
        "positive": wide(serology, "positive"),
        "tested": wide(serology, "tested"),
        "vaccinated": wide(vaccination, "vaccinated"),
        "surveyed": wide(vaccination, "surveyed"),
        "cases": counts,
        "reported": ((counts.cumsum(axis=0) > 0) & (counts[::-1].cumsum(axis=0)[::-1] > 0)).astype(int),
    }


def plain(data):
    import pymc as pm

    exp, log, provinces = pm.math.exp, pm.math.log, int(data["P"])

    def pooled(name):
        if name in SHARES:
            alpha, beta, rate = SHARES[name]
            centre, inverse = pm.math.logit(pm.Beta(f"{name}_population", alpha, beta)), pm.math.sigmoid
        else:
            median, sigma, rate = POSITIVES[name]
            centre, inverse = log(pm.LogNormal(f"{name}_population", np.log(median), sigma)), exp
        spread = pm.Gamma(f"{name}_spread", 3, rate)
        if name in CENTRED:
            return pm.Deterministic(name, inverse(pm.Normal(f"{name}_link", centre, spread, shape=provinces)))
        return pm.Deterministic(name, inverse(centre + spread * pm.Normal(f"{name}_z", shape=provinces)))

    def by_month(values):
        return (values[np.asarray(data["point"]) - 1] * np.asarray(data["weight"])[..., None]).sum(axis=1)

    with pm.Model() as model:
        share, effectiveness, risk, scale, shape, height, dose_scale, dose_shape = map(
            pooled, SHARES | POSITIVES
        )
        peak, steady = risk * share / (1 - exp(-((10 / scale) ** shape))), risk * (1 - share) / 10

        def curves(ages):
            age = np.asarray(ages)[:, None]
            power = (age / scale) ** shape
            vaccinated = 1 - exp(-height * (1 - exp(-((age / dose_scale) ** dose_shape))))
            susceptible = exp(-peak * (1 - exp(-power)) - steady * age) * (1 - effectiveness * vaccinated)
            return vaccinated, susceptible, peak * shape / age * power * exp(-power) + steady

        vaccinated, susceptible, _ = curves(data["survey_age"])
        pm.Binomial("serology", data["tested"], 1 - by_month(susceptible), observed=data["positive"])
        pm.Binomial("vaccination", data["surveyed"], by_month(vaccinated), observed=data["vaccinated"])
        _, susceptible, force = curves(data["case_age"])
        infections = pm.math.dot(data["case_weight"], force * susceptible)
        shares = infections / (infections * data["reported"]).sum(axis=0)
        pm.Potential("cases", (log(shares) * data["cases"]).sum())
    return model
