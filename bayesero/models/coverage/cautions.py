"""Reasons to doubt a coverage fit."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np

from bayesero.core.cautions import Caution
from bayesero.core.errors import listing
from bayesero.modelling.serology import accuracy
from bayesero.modelling.serology.between_surveys import shortfall
from bayesero.modelling.serology.mixture import estimates
from bayesero.models.coverage.design import Design
from bayesero.results.fittable import Summarise

# Above this, antibodies hardly distinguish a vaccinated person from an unvaccinated one.
_SATURATED = 0.8
# Below this, results say less about vaccination than the records of half as many people would.
_FAINT = 0.5
# Maternal antibodies are a caution where they could add this much to a band's coverage.
_MATERNAL = 0.05


def doubts(design: Design, vaccine: Sequence[str], settings: Mapping[str, Any]) -> Iterator[Caution]:
    yield from design.doubts()
    yield from _infants(design, vaccine)
    yield from _pooled_surveys(design, settings)


def _infants(design: Design, vaccine: Sequence[str]) -> Iterator[Caution]:
    """Only an infant who is positive for several antigens can pass for vaccinated."""
    several = (design.results[:, np.isin(design.antigens, vaccine)] == 1).sum(axis=1) > 1
    alike, people = design.by_population(several), design.by_population()
    first, last = design.bands.T
    infants = np.where(first == 0, 1 / (last + 1), 0)
    if (swayed := (np.minimum(alike, infants * people) > _MATERNAL * people).any(axis=1)).any():
        yield Caution(
            "assumption",
            f"Infants are included{design.place(swayed)}, and their mothers' antibodies look like "
            "vaccination, so coverage at the youngest age, and overall, may be overstated. Leave out those "
            "under one year.",
        )


def _pooled_surveys(design: Design, settings: Mapping[str, Any]) -> Iterator[Caution]:
    if len(design.surveys) == 1:
        return
    # Where accuracy is given by survey, that antigen's results are expected to differ.
    assays = {assay for name in accuracy.QUANTITIES for assay in settings.get(name, ())}
    alike = [not any(f"{name} {year}" in assays for year in design.surveys) for name in design.antigens]
    tested = (design.results >= 0) & alike
    positive = design.by_population(design.results == 1)[design.population, design.age]
    people = design.by_population(design.results >= 0)[design.population, design.age]
    # Half a result of each kind keeps the variance of a small stratum from being understated.
    found = shortfall(design, design.age, (positive + 0.5) / (people + 1), [tested])
    if found.any():
        names = compress(design.antigens, found.any(axis=(0, 1)))
        yield Caution(
            "assumption",
            f"The surveys are pooled by age, but at the same ages they differ in {listing(names)}"
            f"{design.place(found.any(axis=(1, 2)))}, so one coverage for an age may describe none of "
            "them. Fit each survey alone, or use by='survey_year' with partial or no pooling.",
        )


def poorly_identified(summarise: Summarise, design: Design, vaccine: Sequence[str]) -> Iterator[Caution]:
    inside = np.isin(design.antigens, vaccine)
    coverage = estimates(summarise, "coverage", design.shape)
    exposure = estimates(summarise, "exposure", (*design.shape, len(inside)))[..., inside]
    seroconversion = estimates(summarise, "seroconversion", (design.groups, len(inside)))[..., inside]
    composition = design.composition()
    saturated, told = np.zeros(design.populations, dtype=bool), np.ones(design.populations)
    for group in range(design.populations):
        own = composition[group] > 0
        people, exposed = composition[group, own], exposure[group, own]
        # Three antigens must each tell the vaccinated apart, so the third least exposed decides.
        saturated[group] = people[np.sort(exposed)[:, 2] > _SATURATED].sum() >= 0.5
        told[group] = information(coverage[group, own], seroconversion[group], exposed, people)
    faint = (told < _FAINT) & ~saturated
    explained = f"{told[faint].max(initial=0):.0%}{' or less' if faint.sum() > 1 else ''}"
    everyone = "At most ages nearly everyone would have antibodies to some antigen even without vaccination"
    alike = (
        f"The results of the vaccinated and the unvaccinated look alike, and explain only {explained} of "
        "who was vaccinated"
    )
    for reason, groups in ((everyone, saturated), (alike, faint)):
        if groups.any():
            yield Caution(
                "prior",
                f"Coverage is poorly identified{design.place(groups) or ' in these data'}. {reason}, so the "
                "data can hardly tell vaccination from infection. Coverage, seroconversion and exposure lean "
                "on the model and its priors, and may be further out than their intervals suggest. "
                "Seroprevalence is not affected.",
            )


def information(
    coverage: np.ndarray, seroconversion: np.ndarray, exposure: np.ndarray, people: np.ndarray
) -> float:
    """The share of the variance in vaccination status, within ages, that a person's results explain."""
    classes = ((coverage, seroconversion + (1 - seroconversion) * exposure), (1 - coverage, exposure))
    unexplained = 0.0
    for pattern in np.ndindex((2,) * exposure.shape[-1]):
        yes, no = (share * np.where(pattern, chance, 1 - chance).prod(axis=-1) for share, chance in classes)
        unexplained += (people * yes * no / np.maximum(yes + no, 1e-300)).sum()
    variance = (people * coverage * (1 - coverage)).sum()
    return 1 - unexplained / variance if variance > 0 else 1.0
