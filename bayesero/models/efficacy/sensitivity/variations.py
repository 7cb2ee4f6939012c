"""The variations of a model that a sensitivity analysis fits."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesero.core.errors import DataError, is_number
from bayesero.core.priors import Prior, Setting, by_element
from bayesero.models.efficacy.model import Efficacy, EfficacyDefinition
from bayesero.models.efficacy.options import (
    Options,
    as_list,
    period_labels,
    read_flag,
    read_maternal_duration,
    year_text,
)
from bayesero.tables.kinds.cohorts import find_cohorts
from bayesero.tables.kinds.outbreak import UNKNOWN, read_moment

BASE = "as fitted"
_BY_PERIOD = ("efficacy", "efficacy_population", "efficacy_spread")


@dataclass(frozen=True)
class Choices:
    """What to vary. `efficacy_sensitivity` describes each."""

    waning: Any = True
    shifts: Any = (-0.5, 0.5)
    stretches: Any = (0.875, 1.125)
    unknown_status: Any = True
    unsurveyed: Any = True
    first_vaccinated: Any = None
    maternal_durations: Any = (0.25, 1.0)


@dataclass(frozen=True)
class Variant:
    analysis: str
    name: str
    model: Efficacy


# A scenario's name and the options that it changes; or, alone, the reason why there is none.
type _Change = tuple[str, dict[str, Any]] | str


def plan_scenarios(model: Efficacy, choices: Choices) -> tuple[list[Variant], list[str]]:
    """The models to fit, and notes on the analyses that cannot be made. Nothing is fitted here."""
    base = EfficacyDefinition.of(model).settled()
    options, priors = base.recipe.options, base.recipe.priors
    analyses = {
        "waning": _waning(options, choices),
        "periods": _periods(options, choices),
        "unknown status": _unknown_status(base, choices),
        "unsurveyed cohorts": _unsurveyed(base, choices),
        "maternal protection": _maternal(options, base.recipe.grouping.size, choices),
    }
    scenarios: dict[str, Variant] = {}
    notes = []
    for analysis, variations in analyses.items():
        for variation in variations:
            if isinstance(variation, str):
                notes.append(f"Not varied: {variation}.")
                continue
            name, varied = variation[0], replace(options, **variation[1])
            if varied == options:
                continue
            own = _carried_over(priors, options, varied)
            if lost := [each for each in priors if each not in own and not each.startswith("waning")]:
                notes.append(f"What you set for {', '.join(lost)} does not apply to {name!r}.")
            other = base.varied(varied, own)
            if other.graph().free:
                scenarios[name] = Variant(analysis, name, other.model)
            else:
                notes.append(f"Not fitted: {name!r}, in which every parameter is fixed.")
    if not scenarios:
        raise DataError(" ".join(["The sensitivity analysis has nothing to vary.", *notes]))
    return list(scenarios.values()), notes


def _waning(options: Options, choices: Choices) -> Iterator[_Change]:
    if read_flag(choices.waning, "waning"):
        yield "without waning" if options.waning else "with waning", {"waning": not options.waning}
        if options.periods:
            yield "constant, with waning", {"waning": True, "periods": ()}


def _periods(options: Options, choices: Choices) -> Iterator[_Change]:
    shifts, stretches = _several(choices.shifts), _several(choices.stretches)
    if not all(is_number(each) and abs(each) <= 50 for each in shifts):
        raise DataError(f"shifts= takes numbers of years, as in [-0.5, 0.5], not {choices.shifts!r}.")
    if not all(is_number(each) and 0.1 <= each <= 10 for each in stretches):
        raise DataError(
            f"stretches= takes factors from 0.1 to 10, as in [0.875, 1.125], not {choices.stretches!r}."
        )
    changes = np.array(options.changes)
    if not len(changes):
        if shifts or stretches:
            yield "the periods, since this model's efficacy has no steps"
        return
    for shift in shifts:
        name = f"periods {shift * 12:+.3g} months"
        yield name, {"periods": tuple((changes + shift).tolist())}
    if len(changes) == 1 and stretches:
        yield "the length of the periods, since efficacy changes only once"
        return
    for stretch in stretches:
        name = f"periods {abs(stretch - 1) * 100:.3g}% {'longer' if stretch > 1 else 'shorter'}"
        yield name, {"periods": tuple((changes + (stretch - 1) * (changes - changes.mean())).tolist())}


def _unknown_status(base: EfficacyDefinition, choices: Choices) -> Iterator[_Change]:
    if not read_flag(choices.unknown_status, "unknown_status"):
        return
    cases, cohorts = (base.recipe.tables[name] for name in ("cases", "coverage"))
    if not ((cases["status"] == UNKNOWN) & (find_cohorts(cases, cohorts)[0] >= 0)).any():
        yield "unknown vaccination status, since the table has no such case in a surveyed cohort"
        return
    for status in ("unvaccinated", "vaccinated"):
        yield f"unknown: {status}", {"unknown_status": status}


def _unsurveyed(base: EfficacyDefinition, choices: Choices) -> Iterator[_Change]:
    if not read_flag(choices.unsurveyed, "unsurveyed"):
        if choices.first_vaccinated is not None:
            raise DataError("first_vaccinated= belongs to unsurveyed=True. Change one of the two.")
        return
    cases, cohorts = (base.recipe.tables[name] for name in ("cases", "coverage"))
    first = None
    if choices.first_vaccinated is not None:
        first = read_moment(choices.first_vaccinated, "first_vaccinated=")
        if first > (surveyed := cohorts["birth_from"].min()):
            raise DataError(
                f"first_vaccinated={choices.first_vaccinated!r} is after the first surveyed births "
                f"({year_text(surveyed)}). Give the date of birth before which nobody was vaccinated."
            )
    if ((cases["status"] != UNKNOWN) & (find_cohorts(cases, cohorts)[0] < 0)).any():
        yield "all cohorts", {"unsurveyed": "nearest", "first_vaccinated": first}
    else:
        yield "cohorts with no survey, since the table has no case of known status from one"


def _maternal(options: Options, groups: int, choices: Choices) -> Iterator[_Change]:
    for each in _several(choices.maternal_durations):
        years = read_maternal_duration(each, "maternal_durations=")
        name = f"maternal {12 * years:.3g} months" if years else "no maternal protection"
        if (options.maternal_durations(np.arange(groups)) != years).any():
            yield name, {"maternal_duration": years, "without_maternal": None}


def _several(values: Any) -> list[Any]:
    return [] if values is None or values is False else as_list(values)


def _carried_over(priors: Mapping[str, Setting], before: Options, after: Options) -> dict[str, Setting]:
    """The user's priors that still mean something. Those by period follow their periods when these move."""
    labels = dict(zip(period_labels(before.changes), period_labels(after.changes), strict=False))
    kept: dict[str, Setting] = {}
    for name, setting in priors.items():
        if name.startswith("waning") and not after.waning:
            continue
        if name.startswith("efficacy") and before.periods != after.periods:
            if not after.periods and not (name in _BY_PERIOD and _is_single(setting)):
                continue
            if isinstance(setting, dict):
                setting = {labels[label]: part for label, part in setting.items()}
        kept[name] = setting
    return kept


def _is_single(setting: Setting) -> bool:
    return not by_element(setting) if isinstance(setting, Prior) else isinstance(setting, float)
