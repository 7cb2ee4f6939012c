"""Saves one small result of each kind. Run it once, for a new format; earlier folders are never remade."""

import warnings
from pathlib import Path

import bayesero as bs
from bayesero.storage.files import FORMAT

SMALL = {"seed": 1, "chains": 2, "draws": 10, "tune": 200, "retries": 0}


def small(fit):
    """Fewer draws from the prior, which otherwise make up most of the file."""
    for group in ("prior", "prior_predictive"):
        fit.idata[group] = fit.idata[group].isel(draw=slice(10))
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


if __name__ == "__main__":
    warnings.simplefilter("ignore", bs.ConvergenceWarning)
    folder = Path(__file__).with_name(f"format-{FORMAT}")
    folder.mkdir()
    for name, result in results().items():
        bs.save(result, folder / f"{name}.nc")
        result.summary().to_csv(folder / f"{name}.csv", index=False)
