"""Scenarios and the assumptions of a projection, in plain words."""

from collections.abc import Mapping
from typing import Any

from bayesero.core.doses import OLDEST_MONTHS, Campaign, Dose
from bayesero.core.errors import counted, listing
from bayesero.core.priors import read_setting
from bayesero.planning.inputs.plan import Plan, is_fitted
from bayesero.planning.inputs.population import ZAMBIAN_MORTALITY
from bayesero.planning.inputs.pyramid import OLD_AGE_MONTHS, headcount, top_months
from bayesero.planning.inputs.scenarios import Scenario


def stated(share: float) -> str:
    """A share as it was given, unrounded."""
    return f"{100 * share:.4g}%"


def ages_text(first: float, end: float) -> str:
    if end >= OLDEST_MONTHS:
        return "of all ages" if first == 0 else f"aged {counted(first, 'month')} or more"
    if first % 12 == 0 and end % 12 == 0:
        years = end / 12
        return f"aged {first / 12:g} up to {years:g} years" if first else f"under {counted(years, 'year')}"
    return f"aged {first:g} to {end - 1:g} months"


def people_text(first: int, end: int) -> str:
    return f"{'children' if end <= 216 else 'people'} {ages_text(first, end)}"


def interval_text(months: float) -> str:
    if months % 12:
        return f"every {months:g} months"
    return "every year" if months == 12 else f"every {months / 12:g} years"


def dose_text(dose: Dose) -> str:
    if dose.age_months is None:
        shift = dose.shift_months or 0
        moved = f", {abs(shift):g} months {'later' if shift > 0 else 'earlier'}" if shift else ""
        parts = ["the fitted dose" if is_fitted(dose) else f"a dose at the fitted ages{moved}"]
    elif dose.delay:
        delay = f"{'Weibull' if dose.delay == 'weibull' else 'log-normal'} delay"
        parts = [
            f"a dose from {dose.age_months:g} months, with a {delay} (scale {dose.scale_months:g}, shape "
            f"{dose.shape:g})"
        ]
    else:
        parts = [f"a dose at {dose.age_months:g} months"]
    if dose.coverage is not None:
        parts.append(f"{stated(dose.coverage)} coverage")
    elif not is_fitted(dose):
        part = "" if dose.relative_coverage is None else f"{stated(dose.relative_coverage)} of "
        parts.append(f"{part}the fitted coverage")
    if dose.success is not None:
        parts.append(f"{stated(dose.success)} success")
    limits = {
        "from month": dose.start_month,
        "up to month": dose.end_month,
        "for those born after month": dose.born_after_month,
        "for those born by month": dose.born_by_month,
    }
    return ", ".join([*parts, *(f"{words} {month}" for words, month in limits.items() if month is not None)])


def campaign_text(campaign: Campaign) -> str:
    when = f"{interval_text(campaign.every_months)} from" if campaign.every_months else "in"
    until = "" if campaign.end_month is None else f" to month {campaign.end_month}"
    success = "" if campaign.success is None else f", with {stated(campaign.success)} success"
    return (
        f"a campaign {when} month {campaign.month}{until} for {stated(campaign.coverage)} of "
        f"{people_text(*campaign.age_months)}{success}"
    )


def scenario_text(scenario: Scenario) -> str:
    parts = [*map(dose_text, scenario.doses), *map(campaign_text, scenario.campaigns)]
    text = "; ".join(parts) or "no vaccination"
    return f"{text[0].upper()}{text[1:]}."


def setting_text(value: Any) -> str:
    return str(read_setting(value, "")) if isinstance(value, Mapping) else f"{value:g}"


def assumptions(plan: Plan) -> tuple[str, ...]:
    settings = plan.settings
    points = list(plan.handover.assumptions)
    if past := plan.handover.campaigns:
        points.append(f"Every scenario includes {listing(map(campaign_text, past))}.")
    if settings.overlap == "nested":
        points.append("Doses go to the same children, as far as their coverages allow.")
    elif settings.unreached:
        points.append(
            f"Nothing reaches {stated(settings.unreached)} of children. Doses reach the rest independently."
        )
    else:
        points.append("Each dose reaches children whether or not another did. That is optimistic.")
    points.append("A child whom one dose failed to protect responds to the next like any other.")
    if settings.waning:
        lasting = " Protection from infection lasts, and so does that from the fitted dose, however edited."
        scope = lasting if plan.handover.has_history else ""
        points.append(
            f"A dose's protection is lost at a rate of {setting_text(settings.waning)} a year, and a later "
            f"dose renews it.{scope}"
        )
    else:
        points.append("Protection does not wane.")
    return (*points, population_text(plan))


def population_text(plan: Plan) -> str:
    population = plan.population
    if plan.pyramid is not None:
        structure = "follows the given pyramid throughout"
    else:
        zambian = tuple(population.mortality) == ZAMBIAN_MORTALITY
        source = "Zambia's death rates of 2001" if zambian else "the given death rates"
        structure = f"has the stable age structure of {source}"
    bands = [each for group in range(plan.size) if (each := plan.bands(group)) is not None]
    sizes = sorted(
        {round(headcount(population, each).people) for each in bands} or {round(plan.people(0).sum())}
    )
    young = bands and all(top_months(each) < OLD_AGE_MONTHS for each in bands)
    who = "people of the pyramid's ages" if young else "people"
    size = f"{sizes[0]:,}" if len(sizes) == 1 else f"{sizes[0]:,} to {sizes[-1]:,}"
    return (
        f"The population {structure}. It grows by {stated(population.growth)} a year, from {size} {who}"
        f"{f' in each {plan.by}' if plan.by else ''} at month 0. Nobody migrates."
    )
