"""Saves one small result of each kind that the present format's folder lacks. A file is never remade.

To add a kind to an earlier format, run this with that format's commit first on PYTHONPATH.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayesero as bs
from bayesero.storage.files import FORMAT

SMALL = {"seed": 1, "chains": 2, "draws": 10, "tune": 200, "retries": 0}


def small(fit):
    """Fewer draws from the prior, which otherwise make up most of the file."""
    for group in ("prior", "prior_predictive"):
        fit.idata[group] = fit.idata[group].isel(draw=slice(10), missing_dims="ignore")
    return fit


def results():
    belgium = bs.datasets.load("belgium_mmr").query("1995 <= birth_cohort <= 1999")
    provinces = {
        name: bs.datasets.load(f"simulated_provinces_{name}").query("province < 'C'")
        for name in ("serology", "vaccination", "cases")
    }
    ansbach, trials = bs.datasets.path("ansbach_measles"), bs.datasets.path("measles_trials")
    routine = {"coverage": 0.85, "timing_start": 9, "timing_scale": 2, "timing_shape": 1}
    models = {
        "coverage": bs.Coverage(
            belgium, priors={"seroconversion": {"mumps": bs.Prior("Beta", alpha=8, beta=2)}}
        ),
        "waning": bs.Waning(belgium, catch_up={"year": 2003, "birth_from": 1999}),
        "catalytic": bs.Catalytic(**provinces, by="province"),
        "efficacy": bs.Efficacy(ansbach, ansbach, onset=1993.0, periods=[1982.5]),
        "projection": bs.Projection(trials=trials, ages="exact", timing="weibull", priors=routine),
    }
    fits = {
        name: small(model.fit(**SMALL | {"draws": 50 if name == "efficacy" else 10}))
        for name, model in models.items()
    }
    peak = bs.Coverage(belgium, "constant").fit("mle", seed=1)
    for group in ("posterior", "posterior_predictive"):
        peak.idata[group] = peak.idata[group].isel(draw=slice(10))
    campaign = bs.Scenario(
        "campaigns", campaigns=[bs.Campaign(coverage=0.9, age_months=(9, 60), every_months=12)]
    )
    other = small(bs.Efficacy(ansbach, ansbach, onset=1993.0).fit(**SMALL | {"draws": 50}))
    off = {"waning": False, "shifts": [0.5], "stretches": [], "maternal_durations": []}
    return fits | {
        "optimum": peak,
        "forecast": bs.project(fits["projection"], [bs.Scenario("current"), campaign], years=2, draws=10),
        "comparison": bs.compare({"periods": fits["efficacy"], "constant": other}),
        "calibration": bs.calibrate(models["efficacy"], 3, workers=1, **SMALL),
        "sensitivity": bs.efficacy_sensitivity(fits["efficacy"], **off),
    }


def from_catalytic():
    tables = {
        name: bs.datasets.load(f"simulated_provinces_{name}").query("province == 'Baobab'")
        for name in ("serology", "vaccination", "cases")
    }
    fit = small(bs.Catalytic(**tables).fit(**SMALL))
    gain = bs.serology_gain(fit)
    small(gain.fits["without serology"])
    scenarios = [
        bs.Scenario("current"),
        bs.Scenario("second dose", [bs.Dose(), bs.Dose(age_months=15, coverage=0.7)]),
        bs.Scenario("campaign", campaigns=[bs.Campaign(coverage=0.9, age_months=(9, 60), month=6)]),
    ]
    return {"serology_gain": gain, "catalytic_forecast": bs.project(fit, scenarios, years=2, draws=10)}


def unlike_groups():
    """Groups whose ages or dates differ, and a survey of ages at vaccination. The counts are invented."""
    apart = {"by": "place", "pooling": "none"}
    belgium = bs.datasets.load("belgium_mmr").query("1995 <= birth_cohort <= 1999")
    early = belgium.query("birth_cohort >= 1997")
    both = pd.concat([belgium.assign(place="A"), early.assign(place="B")])
    ages = np.arange(1, 9)
    sera = pd.DataFrame({"age": ages, "positive": 5 * ages, "tested": 60})
    sera = pd.concat([sera.assign(place="A", survey_year=2015), sera[:5].assign(place="B", survey_year=2005)])
    ansbach = bs.datasets.load("ansbach_measles")
    outbreaks = pd.concat([ansbach[-6:].assign(place="A"), ansbach[-4:].assign(place="B")])
    months = np.arange(6, 30, 2)
    survey = pd.DataFrame(
        {"age_months": months, "vaccinated": np.minimum(2 * months - 12, 24), "surveyed": 30}
    )
    models = {
        "unlike_coverage": bs.Coverage(both.query("survey_year == 2002"), **apart),
        "unlike_waning": bs.Waning(both, **apart),
        "unlike_catalytic": bs.Catalytic(sera, foi="time", **apart),
        "unlike_efficacy": bs.Efficacy(outbreaks, outbreaks, "smooth", onset=1993.0, **apart),
        "flexible_projection": bs.Projection(survey),
        "pooled_projection": bs.Projection(
            pd.concat([survey.assign(place="A"), survey[:8].assign(place="B")]), by="place"
        ),
    }
    return {name: small(model.fit(**SMALL)) for name, model in models.items()}


def since_format_2():
    """Invented counts: a fit that drops its defaults, an outbreak by age, and ages at vaccination."""
    years = range(2008, 2012)
    outbreak = pd.DataFrame({"birth_from": years, "birth_to": years, "survey_age": 2, "coverage": 0.9})
    outbreak = outbreak.assign(vaccinated_cases=27, unvaccinated_cases=100)
    counts = pd.DataFrame({"age_months": [8, 9, 10, 14, 30], "vaccinated_at": [3, 40, 20, 5, 1]})
    counts = counts.assign(unvaccinated_at=[20, 10, 6, 5, 4], vaccinated_before=[0, 2, 5, 9, 12])
    by_age = pd.DataFrame({"age": [12, 13, 14], "vaccinated_cases": [9, 14, 8], "unvaccinated_cases": 40})
    cohorts = outbreak[["birth_from", "birth_to", "survey_age"]].assign(coverage=[0.5, 0.9, 0.7, 0.8])
    models = {
        "by_age_efficacy": bs.Efficacy(by_age, cohorts, onset="2023-06-01"),
        "plain_efficacy": bs.Efficacy(outbreak, outbreak, onset=2024.0),
        "counted_projection": bs.Projection(counts),
    }
    return {name: small(model.fit(**SMALL)) for name, model in models.items()}


def unusual_priors():
    """A curve, a precision, and an improper prior, which leaves a fit without prior draws."""
    belgium = bs.datasets.load("belgium_mmr").query("1995 <= birth_cohort <= 1999")
    curve = bs.Prior("Interpolated", x_points=[0.5, 0.9, 1], pdf_points=[0, 3, 1])
    priors = {
        "seroconversion": {"mumps": curve, "measles": bs.Prior("LogitNormal", mu=3, tau=2)},
        "exposure_trend": bs.Prior("Flat"),
    }
    return {"unusual_priors": bs.Coverage(belgium, "linear", priors=priors).fit(**SMALL)}


def with_designs():
    """From one region of the simulated DHS."""
    survey = bs.datasets.load("simulated_dhs").query("region == 'Coast'").drop(columns="region")
    pyramid = pd.DataFrame({"age": range(5), "population": [110, 105, 100, 95, 90]})
    sensitivity = bs.Prior("Beta", alpha=192, beta=8)
    described = bs.Seroprevalence(survey, [0.5, 2, 5], by="sex", sensitivity=sensitivity, population=pyramid)
    interviews = survey.drop(columns=["sex", "measles"])
    fits = {
        timing: small(bs.Projection(interviews, timing=timing).fit(**SMALL | {"draws": 50}))
        for timing in ("weibull", "flexible")
    }
    return {
        "seroprevalence": small(described.fit(**SMALL)),
        "clustered_optimum": bs.Seroprevalence(survey, [0.5, 5]).fit("map", seed=1),
        "clustered_forecast": bs.project(fits["weibull"], bs.Scenario("current"), years=1, draws=20),
        "clustered_comparison": bs.compare(fits),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", bs.ConvergenceWarning)
    folder = Path(__file__).with_name(f"format-{FORMAT}")
    folder.mkdir(exist_ok=True)
    later = since_format_2() | unusual_priors() | with_designs() if FORMAT >= 2 else {}
    for name, result in (results() | from_catalytic() | unlike_groups() | later).items():
        if (folder / f"{name}.nc").exists():
            continue
        bs.save(result, folder / f"{name}.nc")
        result.summary().to_csv(folder / f"{name}.csv", index=False)
