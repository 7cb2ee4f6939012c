"""What a fit hands to a projection: its curves, draw by draw, for one group at a time."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.interpolate import PchipInterpolator

from bayesero.core.errors import DataError, listing
from bayesero.core.priors import Prior, read_setting
from bayesero.modelling import dose_curves
from bayesero.models.catalytic.handover import history
from bayesero.models.projection.parameters import PUBLISHED_SUCCESS
from bayesero.planning.inputs.plan import Plan
from bayesero.planning.inputs.scenarios import OLDEST_MONTHS, Campaign
from bayesero.planning.inputs.settings import MATERNAL_MONTHS
from bayesero.results.fit import Fit

# From ages in months to values by draw and age. What is the same in every draw may have one row.
type Curve = Callable[[np.ndarray], np.ndarray]

_HISTORY_MONTHS = np.concatenate(
    [np.arange(0, 36, 0.5), np.arange(36, 240, 2), np.arange(240, OLDEST_MONTHS + 1, 12)]
)
_STREAMS = ("waning", "sensitivity", "specificity", "serology")


@dataclass(frozen=True)
class Basis:
    """`timing` is the share of the fitted dose's recipients who have it by each age.

    After a catalytic fit, `protection` is the share of them whom it has protected, and `escaped` the share of
    everyone who would never have been infected without it.
    """

    draws: int
    coverage: np.ndarray | None
    timing: Curve | None
    success: Curve
    maternal: Curve
    waning: np.ndarray
    past: tuple[tuple[Campaign, np.ndarray], ...] = ()
    protection: Curve | None = None
    escaped: Curve | None = None


def generator(fit: Fit, purpose: str) -> np.random.Generator:
    """The fit's seed settles a projection too."""
    return np.random.default_rng([fit.seed, _STREAMS.index(purpose)])


def uncertain(fit: Fit, plan: Plan, name: str, draws: int) -> np.ndarray:
    """Draws of a setting that is a number or a prior, cut to the range from 0 to 1."""
    setting = read_setting(getattr(plan.settings, name), name)
    if not isinstance(setting, Prior):
        return np.full(draws, setting)
    frozen = setting._frozen()
    return frozen.ppf(generator(fit, name).uniform(frozen.cdf(0), frozen.cdf(1), draws))


def count_draws(fit: Fit, plan: Plan, trials: Fit | None) -> int:
    settings = plan.settings
    if any(
        isinstance(each, Mapping) for each in (settings.waning, settings.sensitivity, settings.specificity)
    ):
        return settings.draws
    # Two draws stand for a model whose every value is fixed, so that spreads can be taken.
    most = max(_available(each) if each.n_parameters else 2 for each in (fit, trials or fit))
    return max(min(settings.draws, most), 2)


def bases(fit: Fit, plan: Plan, trials: Fit | None) -> Iterator[Basis]:
    """For each group in turn. `trials` is the fit that gives a catalytic one its success curve."""
    draws = count_draws(fit, plan, trials)
    waning = uncertain(fit, plan, "waning", draws)
    if plan.catalytic:
        return _from_catalytic(fit, plan, draws, _success(trials, plan, draws), waning)
    return _from_projection(fit, plan, draws, _success(fit, plan, draws), waning)


def _available(fit: Fit) -> int:
    sizes = fit.idata["posterior"].sizes
    return sizes["chain"] * sizes["draw"]


def _chosen(fit: Fit, draws: int) -> np.ndarray:
    """Evenly through the chains."""
    return np.arange(draws) * _available(fit) // draws


def _posterior(
    fit: Fit, names: tuple[str, ...], draws: int, by: str | None, group: int
) -> dict[str, np.ndarray]:
    values = {}
    for name in names:
        array = fit.idata["posterior"].dataset[name]
        own = (array.isel({by: group}) if by in array.dims else array).to_numpy()
        values[name] = own.reshape(-1, *own.shape[2:])[_chosen(fit, draws)]
    _check_identified(values)
    return values


def _check_identified(values: Mapping[str, np.ndarray]) -> None:
    if lost := [name for name, each in values.items() if np.isnan(each).any()]:
        raise DataError(
            f"This fit does not identify {listing(lost)}, so its uncertainty cannot be carried forward. "
            "Fit with NUTS, the default."
        )


def _success(fit: Fit | None, plan: Plan, draws: int) -> Curve:
    if (constant := plan.settings.success) is not None:
        return lambda ages: np.full((1, len(ages)), constant)
    if fit is None:
        return partial(
            dose_curves.success_draws, {name: np.array([each]) for name, each in PUBLISHED_SUCCESS.items()}
        )
    return partial(dose_curves.success_draws, _distinct(_posterior(fit, dose_curves.SUCCESS, draws, None, 0)))


def _distinct(values: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """One draw serves for values that are fixed."""
    fixed = all((each == each[0]).all() for each in values.values())
    return {name: each[:1] for name, each in values.items()} if fixed else values


def _from_projection(fit: Fit, plan: Plan, draws: int, success: Curve, waning: np.ndarray) -> Iterator[Basis]:
    model, given = fit.model, plan.settings.maternal_months
    timing, lasting = model._recipe.options.timing, MATERNAL_MONTHS if given is None else given

    def maternal(ages: np.ndarray) -> np.ndarray:
        return np.exp(-ages / lasting)[None] if lasting else np.zeros((1, len(ages)))

    for group in range(plan.size):
        own = partial(_posterior, fit, draws=draws, by=plan.by, group=group)
        coverage, curve, reach = None, None, np.zeros((draws, 0))
        if timing:
            coverage = own(("coverage",))["coverage"]
            curve = partial(
                dose_curves.timing_draws, timing, _distinct(own(dose_curves.TIMINGS[timing])), model._edges
            )
        if model._campaigns:
            reach = own(("campaign_coverage",))["campaign_coverage"]
        past = tuple(zip(model._campaigns, reach.T, strict=True))
        yield Basis(draws, coverage, curve, success, maternal, waning, past)


def _from_catalytic(fit: Fit, plan: Plan, draws: int, success: Curve, waning: np.ndarray) -> Iterator[Basis]:
    past = history(fit, _HISTORY_MONTHS / 12, _chosen(fit, draws))

    def smooth(values: np.ndarray) -> Curve:
        curve = PchipInterpolator(_HISTORY_MONTHS, values.round(15), axis=1)  # tiny slopes would overflow
        return lambda ages: curve(ages.clip(0, OLDEST_MONTHS))

    for group in range(plan.size):
        vaccinated = past.vaccinated[:, group]
        reached = np.maximum(vaccinated[:, -1:], 1e-300)
        yield Basis(
            draws,
            vaccinated[:, -1],
            smooth(vaccinated / reached),
            success,
            smooth(past.maternal[:, group]),
            waning,
            protection=smooth((1 - past.unprotected[:, group]) / reached),
            escaped=smooth(past.escaped[:, group]),
        )
