"""New vaccination histories for the same cases."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from bayesero.core.errors import DataError
from bayesero.modelling.truth import Truth
from bayesero.models.efficacy.design import Design
from bayesero.models.efficacy.solution import Lives, band_widths
from bayesero.tables.kinds.outbreak import UNVACCINATED, VACCINATED

_MOST_PROPOSALS = 2**20


def draw_cases(cases: pd.DataFrame, design: Design, truth: Truth, rng: np.random.Generator) -> pd.DataFrame:
    """Births and onsets stay, and so do the rows that the model leaves out.

    A date of vaccination is recorded as often as in the group's data.
    """
    used = design.cases
    unvaccinated, in_vain = truth("susceptible")[:, used["cell"]]
    vaccinated = rng.binomial(used["count"], in_vain / (unvaccinated + in_vain))
    dated = rng.binomial(vaccinated, design.dated_share()[used["group"]])
    blank = used.assign(dose_date=np.nan, dose_age=np.nan)
    dosed = blank.loc[blank.index.repeat(dated)].assign(status=VACCINATED, count=1)
    if len(dosed):
        lives = design.lives(dosed["cell"].to_numpy(), dosed["birth_from"].to_numpy())
        age = draw_dose_ages(lives, design, truth, rng)
        dosed = dosed.assign(dose_age=age, dose_date=lives.birth + age)
    parts = [
        cases.drop(index=used.index),
        blank.assign(status=UNVACCINATED, count=used["count"] - vaccinated),
        blank.assign(status=VACCINATED, count=vaccinated - dated),
        dosed,
    ]
    drawn = pd.concat(parts)[cases.columns].sort_index(kind="stable")
    return drawn[drawn["count"] > 0].reset_index(drop=True)


def draw_dose_ages(
    lives: Lives, design: Design, truth: Callable[[str], np.ndarray], rng: np.random.Generator
) -> np.ndarray:
    """Draw each person's age at vaccination, again and again, until the dose leaves them susceptible."""
    options, breaks = design.options, np.array(design.options.age_breaks)
    rate, efficacy = truth("vaccination_rate")[lives.schedule], truth("efficacy_in_force")
    waning = truth("waning")[lives.group] if options.waning else np.zeros(len(rate))
    duration, until = design.schedules[["maternal_duration", "until"]].to_numpy()[lives.schedule].T
    steps = rate * band_widths(breaks, np.minimum(lives.age, until))
    reached = np.cumsum(steps, axis=1)
    ages, tries = np.full(len(rate), np.nan), 1
    for _ in range(100):
        waiting = np.flatnonzero(np.isnan(ages))
        if not len(waiting):
            return ages
        who = np.repeat(waiting, min(tries, max(_MOST_PROPOSALS // len(waiting), 1)))
        hazard = -np.log1p(rng.random(len(who)) * np.expm1(-reached[who, -1]))
        band = (hazard[:, None] >= reached[who, :-1]).sum(axis=1)
        age = np.append(0, breaks)[band] + (hazard - (reached - steps)[who, band]) / rate[who, band]
        period = np.searchsorted(design.changes, lives.birth[who] + age, side="right")
        immune = efficacy[lives.group[who], period] * np.exp(-waning[who] * (lives.age[who] - age))
        with np.errstate(divide="ignore"):  # a duration of 0 makes both terms -1
            immune *= np.expm1(-age / duration[who]) / np.expm1(-lives.age[who] / duration[who])
        failed = rng.random(len(who)) > immune
        ages[who[failed]] = age[failed]
        tries *= 4
    raise DataError(
        "These values leave almost no vaccinated person susceptible. Lower the efficacy a little."
    )


def draw_surveys(design: Design, truth: Truth, rng: np.random.Generator) -> pd.DataFrame:
    surveys = design.surveys
    if not design.options.uncertain_coverage:
        return surveys
    size = surveys["survey_n"].to_numpy()
    return surveys.assign(coverage=rng.binomial(size.astype("int64"), truth("coverage")) / size)
