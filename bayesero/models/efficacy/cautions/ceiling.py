"""The ceiling that maternal protection puts on effectiveness, and what a fit does when the cases exceed it.

Antibodies block some doses, so even a perfect vaccine leaves vaccinated cases. Doses after the survey add to
them. If far fewer were seen, no efficacy fits, and the estimate would be the ceiling itself. A fit then drops
whichever of the two assumptions the user did not state, and so assumes no more than the screening method.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from scipy import stats

from bayesero.core.priors import Prior
from bayesero.engine.evaluation import Evaluator
from bayesero.modelling.recipe import Recipe
from bayesero.models.efficacy.curves import rate_at
from bayesero.models.efficacy.design import Design
from bayesero.models.efficacy.likelihood import cell_shares, solve
from bayesero.models.efficacy.options import AGE_BREAKS, Options
from bayesero.models.efficacy.parameters import LATE_UPTAKE, UPTAKE_NAMES
from bayesero.tables.kinds.outbreak import UNVACCINATED, VACCINATED

_RULED_OUT = 0.001
# Uptake that is not fixed is given the benefit of the doubt: late doses escape the antibodies.
_GENEROUS_LATE_UPTAKE = 2 * LATE_UPTAKE


def settle_defaults(recipe: Recipe) -> Options:
    """The options to fit with. Periods and waning play no part, so that rival models decide alike."""
    options = recipe.options
    if options.maternal_duration is not None or options.without_maternal:
        return options
    plain = replace(options, periods=(), unknown_status=None, unsurveyed=None, first_vaccinated=None)
    stoppable = _could_stop(Design(replace(recipe, options=plain)))
    # The highest ceiling that a likely uptake allows: no doses after the survey, and late ones before it.
    undated = {**recipe.tables, "cases": recipe.tables["cases"].assign(dose_age=np.nan, dose_date=np.nan)}
    design = Design(replace(recipe, tables=undated, options=replace(plain, after_survey="stop")))
    cohorts = cohort_table(design, _generous_uptake(design))
    if recipe.grouping.pooling == "none":
        ruled_out = np.zeros(len(stoppable), dtype=bool)
        for group, rows in cohorts.groupby("group").indices.items():
            ruled_out[int(group)] = chance_of_so_few(cohorts.iloc[rows]) < _RULED_OUT
    else:
        ruled_out = np.full(len(stoppable), chance_of_so_few(cohorts) < _RULED_OUT)
    stopped = ruled_out & stoppable
    return replace(options, without_maternal=_positions(ruled_out), without_later_doses=_positions(stopped))


def cohort_table(design: Design, uptake: np.ndarray) -> pd.DataFrame:
    """A row for each stratum with cases. `fewest` is the vaccinated cases that a perfect vaccine would leave.

    `uptake` is by group and age band, without the main one. `doubt` is the variance of coverage's logit.
    """
    surveyed, doubt = design.surveys["coverage"].to_numpy(), np.zeros(len(design.surveys))
    if design.options.uncertain_coverage:
        size = design.surveys["survey_n"].to_numpy()
        surveyed = (surveyed * size + 0.5) / (size + 1)
        doubt = 1 / (size * surveyed * (1 - surveyed))
    solution = solve(design, rate_at(design, uptake, surveyed))
    shares = cell_shares(design, solution, pt.ones((design.shape[0], len(design.changes) + 1)))
    share = Evaluator([], [shares.vaccinated_in_vain / shares.susceptible])([])[0][0]
    cases, survey = design.total().ravel(), design.by_cohort(design.schedules["survey"].to_numpy()).ravel()
    group, cohort = np.indices(design.shape).reshape(2, -1)
    table = {
        "group": group,
        "cohort": cohort,
        "survey": survey,
        "coverage": design.coverage().ravel(),
        "doubt": doubt[survey],
        "cases": cases,
        "vaccinated": design.total(VACCINATED).ravel(),
        "unvaccinated": design.total(UNVACCINATED).ravel(),
        "fewest": np.bincount(design.cells["stratum"], share * design.cells["count"], cases.size),
    }
    return pd.DataFrame(table)[cases > 0]


def chance_of_so_few(cohorts: pd.DataFrame) -> float:
    """That a perfect vaccine would leave no more vaccinated cases than were seen; a normal approximation."""
    binomial = cohorts["fewest"] * (1 - cohorts["fewest"] / cohorts["cases"])
    of_surveys = np.bincount(cohorts["survey"], binomial * np.sqrt(cohorts["doubt"])) ** 2
    spread = np.sqrt(max(binomial.sum() + of_surveys.sum(), 1e-12))
    return float(stats.norm.cdf((cohorts["vaccinated"].sum() + 0.5 - cohorts["fewest"].sum()) / spread))


def later_uptake_is_open(design: Design) -> bool:
    """Whether some band that outlasts a survey has its uptake left to the default prior."""
    options, youngest = design.options, design.schedules["survey_age"].min()
    later = [label for label, band in options.uptake_bands.items() if options.age_breaks[band] > youngest]
    settings = [design.priors[name] for name in UPTAKE_NAMES if name in design.priors]
    if not later:
        return not settings
    return any(all(isinstance(each, dict) and label not in each for each in settings) for label in later)


def _could_stop(design: Design) -> np.ndarray:
    """By group: whether doses after the survey come from the defaults alone, and from no option or date."""
    options, schedules = design.options, design.schedules
    unstated = options.after_survey is None and options.age_breaks == AGE_BREAKS
    assumed = unstated and later_uptake_is_open(design)
    early = np.bincount(schedules["group"], schedules["survey_age"] < schedules["until"], design.shape[0])
    seen = design.dated_doses(schedules["survey_age"].to_numpy())
    return assumed & (design.shared(early) > 0) & (design.shared(seen) == 0)


def _generous_uptake(design: Design) -> np.ndarray:
    options, setting = design.options, design.priors.get("uptake")
    uptake = np.zeros((design.shape[0], len(options.uptake_bands)))
    if isinstance(setting, float | tuple):
        return uptake + setting
    for column, (label, band) in enumerate(options.uptake_bands.items()):
        own = setting.get(label) if isinstance(setting, dict) else None
        if own is not None and not isinstance(own, Prior):
            uptake[:, column] = own
        elif band > options.reference_band:
            uptake[:, column] = _GENEROUS_LATE_UPTAKE
    return uptake


def _positions(marked: np.ndarray) -> tuple[int, ...] | None:
    return tuple(np.flatnonzero(marked).tolist()) or None
