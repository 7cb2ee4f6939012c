"""Where the fitted dose has its own effectiveness, other doses protect by a curve. The two may disagree."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from bayesero.core.cautions import Caution
from bayesero.core.doses import OLDEST_MONTHS, Campaign, Dose
from bayesero.modelling.handover import Cohorts
from bayesero.planning.inputs.courses import courses
from bayesero.planning.inputs.plan import Plan
from bayesero.results.wording import percent

_FAR = 0.1
_MOVED = 0.05
_AGES = np.append(np.arange(0, 120, 0.5), OLDEST_MONTHS)


@dataclass(frozen=True)
class Successes:
    """One group's shares of recipients protected, as posterior means."""

    fitted: float
    by_curve: float  # the highest among the doses and campaigns that use the curve
    moved: float  # the largest change that the curve would make to a dose whose ages are moved


def compare_success(cohorts: Cohorts, plan: Plan) -> Successes | None:
    """None unless the fit estimates the effectiveness of a dose."""
    if cohorts.protection is None or cohorts.timing is None or not np.any(cohorts.coverage):
        return None
    doses, campaigns = _without_own_success(plan)
    given, middles = np.diff(cohorts.timing(_AGES).mean(axis=0)), _AGES[:-1] + 0.25
    curve = partial(np.interp, xp=_AGES, fp=cohorts.success(_AGES).mean(axis=0))
    typical = [dose.age_months + (dose.scale_months or 0) for dose in doses if dose.age_months is not None]
    typical += [sum(campaign.age_months) / 2 for campaign in campaigns]
    changes = [given @ (curve(middles + (dose.shift_months or 0)) - curve(middles)) for dose in doses]
    return Successes(
        fitted=float(cohorts.protection(_AGES[-1:]).mean()),
        by_curve=float(curve(np.array(typical)).max(initial=0)),
        moved=float(max(changes, key=abs, default=0)),
    )


def success_doubts(plan: Plan, groups: Sequence[Successes | None], own_curve: bool) -> Iterator[Caution]:
    found = {n: each for n, each in enumerate(groups) if each}
    if not found:
        return
    chosen = own_curve or plan.settings.success is not None
    n, lowest = min(found.items(), key=lambda item: item[1].fitted)
    if not chosen and lowest.by_curve > lowest.fitted + _FAR:
        where = f" in {plan.labels[n]}" if plan.size > 1 else ""
        yield Caution(
            "assumption",
            f"Campaigns and doses with their own age protect up to {percent(lowest.by_curve)} of recipients, "
            f"by the published curve, but the fitted dose protects only {percent(lowest.fitted)}{where}. If "
            f"they do no better, their gain is overstated: try success={lowest.fitted:.2f}.",
        )
    if chosen and not lowest.by_curve and any(d.age_months is None and d != Dose() for d in _listed(plan)):
        yield Caution(
            "assumption",
            "success= has no effect here: it is for campaigns and for doses with their own age. To change "
            "how well the fitted dose protects, write Dose(success=...).",
        )
    if abs(moved := max((each.moved for each in found.values()), key=abs)) > _MOVED:
        yield Caution(
            "assumption",
            "A dose with shift_months keeps the fitted effectiveness, though by the success curve it would "
            f"protect {100 * abs(moved):.0f} percentage points {'more' if moved > 0 else 'fewer'} at its new "
            "ages. Give it its own success= to allow for that.",
        )


def _listed(plan: Plan) -> list[Dose]:
    found = [
        course for each in plan.settings.scenarios for course in courses(tuple(each.doses), has_history=True)
    ]
    return [period.dose for course in found for period in course]


def _without_own_success(plan: Plan) -> tuple[list[Dose], list[Campaign]]:
    return (
        [dose for dose in _listed(plan) if dose.success is None],
        [campaign for campaign in plan.settings.campaigns if campaign.success is None],
    )
