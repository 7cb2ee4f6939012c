"""The simulated line list: five periods, uptake estimated, and 441 usable cases."""

from itertools import pairwise

import numpy as np

COMPARED = ["efficacy", "uptake"]
PERIODS = np.array([1978.5, 1982.5, 1986.5, 1990.5])
EDGES = np.array([0.0, 1, 2, 7, 11])
LOSS = 2.0


def ours():
    import bayesero as bs

    tables = (bs.datasets.path(f"simulated_outbreak_{name}") for name in ("cases", "coverage"))
    return bs.Efficacy(*tables, periods=PERIODS)


def years_by_band(ages):
    return np.diff(np.minimum(np.asarray(ages)[:, None], EDGES))


def data():
    """Each life is cut where uptake or efficacy changes. Segments that lives share are listed once.

    Indices start at 1, as Stan's do.
    """
    from bayesero.results.fittable import definition_of

    design = definition_of(ours()).design
    cases = design.cases
    birth, cohort = cases["birth_from"].to_numpy(), cases["survey"].to_numpy()
    age, dose = cases["onset"].to_numpy() - birth, cases["dose_age"].to_numpy()
    pieces = []
    for case, (born, end) in enumerate(zip(birth, np.minimum(age, EDGES[-1]), strict=True)):
        for low, high in pairwise(np.unique(np.clip([*EDGES, *(PERIODS - born)], 0, end))):
            pieces.append((case, cohort[case], np.digitize(born + (low + high) / 2, PERIODS), low, high))
    owner = np.array(pieces)[:, 0].astype(int)
    segments, segment = np.unique(np.array(pieces)[:, 1:], axis=0, return_inverse=True)
    low, high = segments[:, 2:].T
    dated, vaccinated = ~np.isnan(dose), cases["status"].to_numpy() == 1
    indices = {
        "cohort": cohort,
        "unvaccinated": np.flatnonzero(~vaccinated),
        "undated": np.flatnonzero(vaccinated & ~dated),
        "dated": np.flatnonzero(dated),
        "dose_band": np.digitize(dose[dated], EDGES[1:]),
        "dose_period": np.digitize(cases["dose_date"][dated], PERIODS),
        "segment_cohort": segments[:, 0].astype(int),
        "segment_period": segments[:, 1].astype(int),
        "segment_band": np.digitize((low + high) / 2, EDGES[1:]),
        "piece_segment": segment,
        "piece_case": owner,
        "first_piece": np.searchsorted(owner, np.arange(len(cases) + 1)),
    }
    sizes = {"N": age, "C": design.surveys, "S": segments, "K": owner}
    sizes |= {"U": indices["unvaccinated"], "V": indices["undated"], "D": indices["dated"]}
    return {
        **{name: len(each) for name, each in sizes.items()},
        **{name: each + 1 for name, each in indices.items()},
        "loss": LOSS,
        "survey_hazard": -np.log1p(-design.surveys["coverage"].to_numpy()),
        "survey_years": years_by_band(design.surveys["survey_age"]),
        "onset_years": years_by_band(age),
        "onset_responsive": -np.expm1(-LOSS * age),
        "dose_years": years_by_band(dose[dated]),
        "dose_responsive": -np.expm1(-LOSS * dose[dated]),
        "segment_years": years_by_band(low),
        "segment_length": high - low,
        "segment_maternal": np.exp(-LOSS * low),
    }


def plain(data):
    import pymc as pm
    import pytensor.tensor as pt

    def index(name):
        return np.asarray(data[name], dtype=int) - 1

    with pm.Model() as model:
        efficacy = pm.Beta("efficacy", 1, 1, shape=5)
        uptake = pm.LogNormal("uptake", np.log([0.05, 0.3, 0.3]), 1.25)
        shape = pt.stack([uptake[0], 1, uptake[1], uptake[2]])
        scale = data["survey_hazard"] / pt.dot(data["survey_years"], shape)

        own = scale[index("segment_cohort")]
        rate, length = own * shape[index("segment_band")], data["segment_length"]
        both = rate + LOSS
        responding = data["segment_maternal"] * rate / both * pt.expm1(-both * length) - pt.expm1(
            -rate * length
        )
        waiting = pt.exp(-own * pt.dot(data["segment_years"], shape))
        gained = efficacy[index("segment_period")] * waiting * responding
        immune = pt.zeros(int(data["N"]))[index("piece_case")].inc(gained[index("piece_segment")])

        responsive, dated = data["onset_responsive"], index("dated")
        hazard = scale[index("cohort")] * pt.dot(data["onset_years"], shape)
        in_vain = -responsive * pt.expm1(-hazard) - immune
        dosed = scale[index("cohort")[dated]]
        log_dose = (
            pt.log(dosed * shape[index("dose_band")])
            - dosed * pt.dot(data["dose_years"], shape)
            + pt.log(responsive[dated] - efficacy[index("dose_period")] * data["dose_responsive"])
        )
        pm.Potential(
            "cases",
            (np.log(responsive) - hazard)[index("unvaccinated")].sum()
            + pt.log(in_vain[index("undated")]).sum()
            + log_dose.sum()
            - pt.log(responsive - immune).sum(),
        )
    return model
