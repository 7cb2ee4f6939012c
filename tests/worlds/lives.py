"""Children's lives, simulated one by one, with none of the package's mathematics."""

import numpy as np
import pandas as pd

import bayesero as bs

START, SCALE, SHAPE, COVERAGE = 7.0, 5.0, 1.3, 0.85
MATERNAL_RATE = 0.4511


def fixed_fit(**options):
    """A fit whose routine dose is the one that these children get."""
    values = {"coverage": COVERAGE, "timing_start": START, "timing_scale": SCALE, "timing_shape": SHAPE}
    return bs.Projection(timing="weibull", priors=values, **options).fit(seed=1)


def catalytic_fit(**options):
    """Every value is fixed. A dose reaches 1 - exp(-1.7) of children, and its effectiveness is 0.66."""
    values = {"risk": 1.5, "effectiveness": 0.66}
    values |= {"vaccination_height": 1.7, "vaccination_scale": 1.1, "vaccination_shape": 3.0}
    sera = pd.DataFrame({"age": [1, 2, 9], "positive": [5, 7, 8], "tested": 10})
    return bs.Catalytic(sera, "unobserved", foi="constant", priors=values, **options).fit()


def success(age, own=None):
    return np.minimum(1 / (1 + np.exp(3.772 - 0.592 * age)), 0.97) if own is None else own


def _dose_ages(dose, size, rng):
    if dose.age_months is None:
        return START + SCALE * rng.weibull(SHAPE, size) + (dose.shift_months or 0)
    if dose.delay == "weibull":
        return dose.age_months + dose.scale_months * rng.weibull(dose.shape, size)
    if dose.delay == "lognormal":
        return dose.age_months + rng.lognormal(np.log(dose.scale_months), dose.shape, size)
    return np.full(size, dose.age_months)


def _in_periods(periods, born, month, rng):
    """One dose at the fitted ages, whose periods are listed in order of time. Each child has one turn."""
    usual, waiting = _dose_ages(bs.Dose(), len(born), rng), np.ones(len(born), bool)
    ended = np.full(len(born), -np.inf)
    for dose in periods:
        start = -np.inf if dose.start_month is None else dose.start_month
        end = np.inf if dose.end_month is None else dose.end_month
        age, cohort = usual + (dose.shift_months or 0), _in_cohort(dose, born)
        waiting &= ~(cohort & (ended < start) & (born + age <= start))  # it came during a pause
        day = np.maximum(born + age, start + 1e-9)
        turn = waiting & cohort & (day <= end)
        waiting, ended = waiting & ~turn, np.where(cohort, end, ended)
        own = success(age.clip(0), dose.success)
        yield _coverage(dose), own, day - born, turn & (day <= month)


def _in_cohort(dose, born):
    after = -np.inf if dose.born_after_month is None else dose.born_after_month
    return (born > after) & (born <= (np.inf if dose.born_by_month is None else dose.born_by_month))


def _coverage(dose):
    fraction = 1 if dose.relative_coverage is None else dose.relative_coverage
    return COVERAGE * fraction if dose.coverage is None else dose.coverage


def offers(scenario, born, month, rng, in_periods=()):
    """For each dose and round up to `month`: coverage, own success, ages, and who is offered it.

    `in_periods` lists the scenario's doses that are periods of one, with a list for each such dose.
    """
    for periods in in_periods:
        yield from _in_periods(periods, born, month, rng)
    for dose in scenario.doses:
        if any(dose in periods for periods in in_periods):
            continue
        age = _dose_ages(dose, len(born), rng)
        offered = (born + age <= month) & _in_cohort(dose, born)
        if dose.start_month is not None:
            offered &= born + age > dose.start_month
        if dose.end_month is not None:
            offered &= born + age <= dose.end_month
        yield _coverage(dose), dose.success, age, offered
    for campaign in scenario.campaigns:
        day = campaign.month
        while day <= month and (campaign.end_month is None or day <= campaign.end_month):
            age = day - born
            offered = (age >= campaign.age_months[0]) & (age < campaign.age_months[1])
            yield campaign.coverage, campaign.success, age, offered
            day += campaign.every_months or np.inf


def immune(scenario, month, ages, rng, overlap="independent", unreached=0.0, waning=0.0, in_periods=()):
    """Whether each child, of these ages in this month, is immune."""
    size = len(ages)
    remoteness, latest = rng.random(size), np.full(size, -np.inf)
    for coverage, own, age, offered in offers(scenario, month - ages, month, rng, in_periods):
        if overlap == "nested":
            reached = remoteness < coverage
        else:
            reached = (remoteness < 1 - unreached) & (rng.random(size) < coverage / (1 - unreached))
        worked = offered & reached & (rng.random(size) < success(age.clip(0), own))
        latest = np.where(worked, np.maximum(latest, age), latest)
    lasts = rng.exponential(12 / waning, size) if waning else 1e9
    return (ages < latest + lasts) | (ages < rng.exponential(1 / MATERNAL_RATE, size))


def interviews(size, rng, dated=0.6, campaign=None, oldest=60):
    """A vaccination survey with a row for each child. Only routine doses are dated."""
    age = rng.uniform(0, oldest, size)
    dose = np.where(rng.random(size) < COVERAGE, START + SCALE * rng.weibull(SHAPE, size), np.inf)
    vaccinated = routine = dose <= age
    if campaign:
        then = age + campaign.month
        inside = (then >= campaign.age_months[0]) & (then < campaign.age_months[1])
        vaccinated = routine | (inside & (rng.random(size) < campaign.coverage))
    kept = rng.random(size) < (dated(age) if callable(dated) else dated)
    return pd.DataFrame(
        {
            "age_months": age.astype(int),
            "vaccinated": vaccinated.astype(int),
            "vaccination_age_months": np.where(routine & kept, np.floor(dose), np.nan),
        }
    )


def as_counts(children):
    """The same survey, counted by age at vaccination where there is one."""
    dated = children["vaccination_age_months"].notna()
    kind = np.select(
        [dated, children["vaccinated"] == 1], ["vaccinated_at", "vaccinated_before"], "unvaccinated_at"
    )
    age = children["vaccination_age_months"].fillna(children["age_months"]).astype(int).rename("age_months")
    return pd.crosstab(age, kind).reset_index().rename_axis(columns=None)


def true_share(ages):
    return COVERAGE * -np.expm1(-((np.maximum(np.asarray(ages) - START, 0) / SCALE) ** SHAPE))
