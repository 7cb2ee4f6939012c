"""Reasons to doubt a waning fit."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from bayesero.core.cautions import Caution
from bayesero.core.errors import listing
from bayesero.core.priors import Prior, Setting
from bayesero.modelling.recipe import Recipe
from bayesero.modelling.serology import accuracy
from bayesero.modelling.serology.between_surveys import shortfall
from bayesero.models.waning.design import Design
from bayesero.models.waning.doses import LaterDose

# For this many years after the dose, exposure and waning have had little time to make surveys differ.
_YOUNG = 3


def doubts(design: Design, recipe: Recipe) -> Iterator[Caution]:
    yield from design.doubts()
    if not _is_fixed(recipe.priors.get("waning"), design.antigens):
        yield from _no_cohort_twice(design)
        yield from _no_age_twice(design, recipe.priors)
    for dose in recipe.options.doses:
        yield from _left_out(dose, design, recipe.priors)


def _no_cohort_twice(design: Design) -> Iterator[Caution]:
    surveys = (design.by_population() > 0).sum(axis=1)
    if (never_twice := (surveys < 2).all(axis=1)).any():
        others = " and on the other groups" if design.partly and not never_twice.all() else ""
        yield Caution(
            "data",
            f"No cohort was surveyed twice{design.place(never_twice)}, so waning rests on comparing ages"
            f"{others}. Anything else that differs between cohorts, such as the vaccine that they received, "
            "is taken for waning.",
        )


def _no_age_twice(design: Design, settings: Mapping[str, Setting]) -> Iterator[Caution]:
    """`changed_assay` then has nothing to compare."""
    given = [settings.get(name) for name in accuracy.QUANTITIES]
    if any(isinstance(assays, dict) and assays.keys() - set(design.antigens) for assays in given):
        return  # the user has said how the surveys' assays compare
    unchecked = np.zeros(design.populations, dtype=bool)
    for population, sampled in enumerate(design.by_population() > 0):
        ages = design.ages[sampled]
        unchecked[population] = sampled.any(axis=1).sum() > 1 and len(set(ages)) == len(ages)
    if unchecked.any():
        yield Caution(
            "data",
            f"No age was in two surveys{design.place(unchecked)}, so the data cannot show whether the "
            "surveys share their assays. A less sensitive assay in a later survey looks like waning. Give "
            f"sensitivity= by survey: a prior if it may have changed, or {{{design.surveys[-1]}: 1}} if not.",
        )


def _is_fixed(setting: Setting | None, antigens: Sequence[str]) -> bool:
    parts = [setting.get(name) for name in antigens] if isinstance(setting, dict) else [setting]
    return not any(part is None or isinstance(part, Prior) for part in parts)


def _left_out(dose: LaterDose, design: Design, settings: Mapping[str, Setting]) -> Iterator[Caution]:
    for name in dose.quantities:
        if (lost := dose.offered(design) & ~dose.modelled(design, name, settings)).any():
            yield Caution(
                "data",
                f"The later dose ({dose.label}) comes after the surveys{design.place(lost)}, which cannot "
                f"estimate {name}. The projection there takes it as 0. To count the dose, set {name} in "
                "priors=, or use partial pooling.",
            )


def changed_assay(
    design: Design, vaccine: Sequence[str], shares: np.ndarray, positive: np.ndarray
) -> Iterator[Caution]:
    """`shares` is by class and stratum, and `positive`, the fitted chance of that result, also by antigen.

    Nearly all who are positive for the vaccine's other antigens were vaccinated. So at one age the share of
    them who are negative hardly depends on coverage, and waning has had as long to act in every survey.
    """
    shares, positive, results = shares[:, design.stratum], positive[:, design.stratum], design.results
    factors = np.select([results == 1, results == 0], [positive, 1 - positive], 1)
    expected, telling = np.zeros(results.shape), np.zeros(results.shape, dtype=bool)
    inside = np.flatnonzero(np.isin(design.antigens, vaccine))
    for antigen in inside:
        others = inside[inside != antigen]
        classes = shares * factors[..., others].prod(axis=-1)
        and_positive = (classes * positive[..., antigen]).sum(axis=0)
        expected[:, antigen] = and_positive / classes.sum(axis=0).clip(1e-300)
        vaccinated = (results[:, others] != 0).all(axis=1) & (results[:, others] == 1).any(axis=1)
        telling[:, antigen] = vaccinated & (results[:, antigen] >= 0)
    age = design.cells["age_first"].to_numpy()
    young = age <= design.vaccination_age + _YOUNG
    found = shortfall(design, age, expected, [telling, telling & young[:, None]])
    if not found.any():
        return
    changed = np.argwhere(found.any(axis=0).T)
    assays = [(design.antigens[name], design.surveys[year]) for name, year in changed]
    antigen, year = assays[0]
    yield Caution(
        "assumption",
        f"At the same ages, the surveys differ{design.place(found.any(axis=(1, 2)))} in a way that waning "
        "cannot explain: of those positive for the other antigens, too many are negative for "
        f"{listing(f'{name} in {survey}' for name, survey in assays)}. Unless told otherwise, the surveys "
        "are taken to share their assays. A less sensitive assay in a later survey looks like waning, and a "
        "more sensitive one hides it. If one changed, give sensitivity= by survey, as in "
        f"{{{antigen!r}: {{{year}: Prior('Beta', alpha=9, beta=1)}}}}.",
    )
