"""From a fit and scenarios to a `Forecast`."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from bayesero.core.errors import ConvergenceWarning, DataError, listing, unknown
from bayesero.core.priors import Prior
from bayesero.core.registry import PLANNED_FROM
from bayesero.modelling.handover import Cohorts
from bayesero.planning.cohorts.clusters import Widener
from bayesero.planning.cohorts.footprint import check_projection
from bayesero.planning.cohorts.projector import Projector, age_weights
from bayesero.planning.cohorts.search import assured_if_nested, try_schedules
from bayesero.planning.cohorts.serosurvey import compare_serosurvey
from bayesero.planning.cohorts.starts import draws_to_carry, starting_cohorts
from bayesero.planning.forecast import Forecast
from bayesero.planning.inputs.plan import Plan, make_plan
from bayesero.planning.inputs.population import Population
from bayesero.planning.inputs.scenarios import Scenario
from bayesero.planning.inputs.settings import Search, Settings
from bayesero.planning.inputs.windows import own_window
from bayesero.planning.outcome import Outcome
from bayesero.planning.report.cautions import fragile_schedules
from bayesero.planning.report.effectiveness import compare_success, success_doubts
from bayesero.results.fit import Fit
from bayesero.tables.formats.sources import Source
from bayesero.tables.reader import ReadingOptions

FILES = ("pyramid", "serology")
KEYS = (*Settings.__annotations__, *FILES, *ReadingOptions.__annotations__)
_OVERLAPS = ("independent", "nested")
_MAPPED_MONTHS = 240


def project(
    fit: Fit,
    scenarios: Sequence[Scenario] | Scenario,
    years: float = 15,
    *,
    age_groups: Mapping[str, tuple[int, int]] | None = None,
    threshold: float = 0.8,
    overlap: str = "independent",
    unreached: float = 0.0,
    maternal_months: float | None = None,
    waning: float | Prior = 0.0,
    population: Population | None = None,
    pyramid: Source | None = None,
    infection: str | None = None,
    success: Fit | float | None = None,
    search: Search | None = None,
    serology: Source | None = None,
    serology_month: int = 0,
    sensitivity: float | Prior = 1.0,
    specificity: float | Prior = 1.0,
    draws: int = 1000,
    **reading: Unpack[ReadingOptions],
) -> Forecast:
    """Project immunity under each scenario, month by month, for each posterior draw and each group.

    Args:
        fit: A fit of a model that has a routine dose, or a history of infection. Its survey is month 0.
        scenarios: The programmes to project. Others are compared with the first.
        years: How far to project.
        age_groups: Names, each with its youngest age in months and the age that it stops short of. By default
            "under5" and "under15". The first is the one that the answer, the plots and any search are about.
        threshold: The share immune for which the time at or above it is reported.
        overlap: "independent", or "nested" if doses go to the same children as far as their coverages allow.
        unreached: For "independent": a share of children whom nothing reaches. Coverages count them in.
        maternal_months: The mean duration of maternal protection; 2.2 by default, and 0 for none.
        waning: The rate per year at which a vaccine's protection is lost, or a prior for it.
        population: Growth, mortality and size.
        pyramid: A table of `age` bands and `population`, in place of the stable age structure.
        infection: If the fit has infection: it "stops" at month 0 (the default) or "continues" as fitted.
        success: If the fit has no curve of success: the chance that a campaign, or a dose with its own
            `age_months`, protects. A number, or a fit to vaccine trials; by default the published curve for
            measles vaccine. Doses at the fitted ages keep the fitted effectiveness.
        search: A search for the schedule of campaigns that meets a target with the fewest doses.
        serology: A serosurvey to set against the first scenario. It is not fitted.
        serology_month: When that survey was taken.
        sensitivity: Of its test: a number or a prior.
        specificity: Of its test: a number or a prior.
        draws: The most posterior draws to carry forward.
        **reading: How `pyramid` and `serology` are written, such as `columns=`.
    """
    if not isinstance(fit, Fit):
        hint = " Call its fit() first, even if every value is fixed." if hasattr(fit, "fit") else ""
        raise DataError(f"project() takes a fit of {PLANNED_FROM}, not {type(fit).__name__}.{hint}")
    for name in reading.keys() - ReadingOptions.__annotations__.keys():
        raise unknown("option of project()", name, KEYS)
    trials = success if isinstance(success, Fit) else None
    settings = Settings(
        scenarios=[scenarios] if isinstance(scenarios, Scenario) else scenarios,
        years=years,
        age_groups=age_groups,  # type: ignore[arg-type]
        threshold=threshold,
        overlap=overlap,
        unreached=unreached,
        maternal_months=maternal_months,
        waning=waning,
        population=population,
        infection=infection,
        success=None if isinstance(success, Fit) else success,
        search=search,
        serology_month=serology_month,
        sensitivity=sensitivity,
        specificity=specificity,
        draws=draws,
    )
    plan = make_plan(fit.model, settings, {"pyramid": pyramid, "serology": serology}, reading, trials=trials)
    return run(plan, fit, trials)


def run(plan: Plan, fit: Fit, trials: Fit | None = None) -> Forecast:
    settings, fits = plan.settings, [fit, trials] if trials else [fit]
    arrays = _empty(fit, plan, draws_to_carry(fits, settings))
    schedules, surveys, cut, successes = [], [], [], []
    nested: dict[int, float] = {}
    widener = Widener.of(fit, arrays.sizes["draw"])
    for group, cohorts in enumerate(starting_cohorts(fit, plan, arrays.sizes["draw"])):
        cut.append(_share_cut(cohorts, plan, group))
        successes.append(compare_success(cohorts, plan))
        people, widen = plan.people(group), partial(widener.shares, group=group)
        main = Projector(cohorts, plan, settings.main_ages[1])
        weights = age_weights(people, [settings.main_ages])[0]
        _follow(arrays.isel(group=group), plan, cohorts, people)
        for n, scenario in enumerate(settings.scenarios):
            window = range(*own_window(scenario, settings.horizon))
            arrays["doses"][group, n] = main.doses(scenario, people)
            for k, overlap in enumerate(_OVERLAPS):
                series = main.immunity(scenario, weights, window, overlap)
                arrays["mean_by_overlap"][group, n, k] = series.mean(axis=0)
        if settings.search:
            tried = try_schedules(settings.search, settings, main, weights, people, widen=widen)
            schedules.append(tried.assign(group=group))
            if settings.overlap == "independent" and tried["meets_target"].iloc[0]:
                nested[group] = assured_if_nested(
                    tried.index[0], settings.search, settings, main, weights, widen=widen
                )
        if plan.serology is not None and len(cells := plan.serology[plan.serology["group"] == group]):
            surveys.append(compare_serosurvey(fit, plan, cohorts, cells, widen).assign(group=group))
    tables = {
        name: plan.export(pd.concat(parts))
        for name, parts in (("schedules", schedules), ("serology", surveys))
        if parts
    }
    doubts = success_doubts(plan, successes, own_curve=trials is not None)
    plan = replace(plan, cautions=(*plan.cautions, *doubts, *fragile_schedules(plan, nested)))
    outcome = Outcome(fits, plan, arrays, tables, share_cut=max(cut))
    if not outcome.trusted:
        warnings.warn(ConvergenceWarning(outcome.verdict), stacklevel=3)
    return Forecast(fit, outcome)


def _empty(fit: Fit, plan: Plan, draws: int) -> xr.Dataset:
    """The arrays to fill in, if there is memory for them and for the work."""
    settings = plan.settings
    coords: dict[str, Any] = {
        "group": np.arange(plan.size),
        "scenario": np.array(settings.names, dtype=object),
        "age_group": np.array(list(settings.groups), dtype=object),
        "month": np.arange(settings.horizon + 1),
        "age_months": np.arange(*settings.main_ages)[:_MAPPED_MONTHS],
        "kind": np.array(["routine", "campaign"], dtype=object),
        "overlap": np.array(_OVERLAPS, dtype=object),
        "draw": np.arange(draws),
    }
    layout = {
        "immunity": (("group", "scenario", "age_group", "month", "draw"), "float32"),
        "mean_by_age": (("group", "scenario", "month", "age_months"), "float32"),
        "mean_by_overlap": (("group", "scenario", "overlap", "draw"), "float32"),
        "doses": (("group", "scenario", "kind", "draw"), "float64"),
        "people": (("group", "age_group", "month"), "float64"),
    }
    shapes = {name: [len(coords[dim]) for dim in dims] for name, (dims, _) in layout.items()}
    size = sum(math.prod(shapes[name]) * np.dtype(kind).itemsize for name, (_, kind) in layout.items())
    check_projection(fit, plan, draws, results=size)
    shaped = {name: (dims, np.zeros(shapes[name], kind)) for name, (dims, kind) in layout.items()}
    return xr.Dataset(shaped, coords)


def _follow(arrays: xr.Dataset, plan: Plan, cohorts: Cohorts, people: np.ndarray) -> None:
    """Fill in one group's immunity."""
    ranges = list(plan.settings.groups.values())
    weights = age_weights(people, ranges)
    projector = Projector(cohorts, plan, weights.shape[1])
    immunity, by_age, ages = (arrays[name].to_numpy() for name in ("immunity", "mean_by_age", "age_months"))
    for n, scenario in enumerate(plan.settings.scenarios):
        for month, susceptible in enumerate(projector.susceptible(scenario, range(arrays.sizes["month"]))):
            immunity[n, :, month] = 1 - weights @ susceptible
            by_age[n, month] = 1 - susceptible[ages[0] : ages[-1] + 1].mean(axis=1)
    growth = np.exp(plan.population.growth * arrays["month"].to_numpy() / 12)
    arrays["people"][:] = np.outer([people[first:end].sum() for first, end in ranges], growth)


def _share_cut(cohorts: Cohorts, plan: Plan, group: int) -> float:
    """The share of draws in which a fitted coverage leaves fewer unreached than was asked for."""
    settings = plan.settings
    scales = [
        1 if dose.relative_coverage is None else dose.relative_coverage
        for scenario in settings.scenarios
        for dose in scenario.doses
        if dose.coverage is None
    ]
    fitted = {"a past campaign": np.max([each for _, each in cohorts.past], axis=0)} if cohorts.past else {}
    if cohorts.coverage is not None:
        fitted["the routine dose"] = cohorts.coverage * (
            1 if plan.handover.has_history else max(scales, default=0)
        )
    over = {name: each > 1 - settings.unreached + 1e-9 for name, each in fitted.items()}
    if mostly := [
        f"{name} ({np.median(fitted[name]):.3g})" for name, each in over.items() if each.mean() > 0.5
    ]:
        where = f" in {plan.labels[group]}" if plan.by else ""
        raise DataError(
            f"unreached={settings.unreached:g} leaves only {1 - settings.unreached:g} within reach, which "
            f"is less than the coverage of {listing(mostly)}{where}. Lower unreached, or use "
            "overlap='nested'."
        )
    return float(np.mean(np.any(list(over.values()), axis=0)))
