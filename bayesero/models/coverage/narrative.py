"""A coverage fit in plain words."""

from collections.abc import Sequence

import numpy as np

from bayesero.cautions import Caution
from bayesero.errors import counted, listing
from bayesero.inference.interface import Narrative, Summarise
from bayesero.models.coverage.design import Design
from bayesero.models.wording import percent_with_interval

SOURCES = (
    "Gay's model, as given in: Yokota RTC (2013). Estimation of vaccination coverage and waning immunity for "
    "measles, mumps, and rubella from serological surveys in Belgium, 2002 and 2006. MSc thesis, Hasselt "
    "University.",
    "Altmann D, Altmann K (2000). Estimating vaccine coverage by using computer algebra.",
)
# Above this, antibodies hardly distinguish a vaccinated person from an unvaccinated one.
_SATURATED = 0.8
# Below this, results say less about vaccination than the records of half as many people would.
_FAINT = 0.5


def narrate(
    summarise: Summarise,
    design: Design,
    vaccine: Sequence[str],
    form: str,
    observed: Sequence[str],
    by: str | None,
) -> Narrative:
    assumptions = (
        f"A vaccinated person received {listing(vaccine)} together, and seroconverted to each independently, "
        "with a chance that does not depend on age.",
        "Infection with one disease says nothing about infection with another at the same age. If the same "
        "people tend to catch them all, coverage is overstated.",
        f"The share of the unvaccinated who have antibodies {form}.",
        "Antibodies do not wane. Coverage means one dose or more.",
        *observed,
    )
    return Narrative(
        "Vaccination coverage from serology",
        _answer(summarise, design, by),
        assumptions,
        _cautions(summarise, design, vaccine),
        SOURCES,
    )


def _answer(summarise: Summarise, design: Design, by: str | None) -> str:
    first, last = design.bands[0, 0], design.bands[-1, 1]
    people = (
        f"{counted(design.count.sum(), 'person', 'people')} aged {first}{f' to {last}' * int(last > first)}"
    )
    overall = summarise("overall_coverage")
    rows = (overall if by else summarise("coverage")).dropna(subset="lower").sort_values("estimate")
    where = (lambda row: f"in {row[by]}") if by else (lambda row: f"at age {row['age']}")
    extent = ""
    # The extremes of many ages differ by chance alone, so they are named only if their intervals part.
    if (
        len(rows) > 1
        and np.ptp(rows["estimate"]) > 0
        and (by or rows["upper"].iloc[0] < rows["lower"].iloc[-1])
    ):
        low, high = rows.iloc[0], rows.iloc[-1]
        extent = (
            f"from {percent_with_interval(low, named=bool(by))} {where(low)} "
            f"to {percent_with_interval(high)} {where(high)}"
        )
    if by and extent:
        return f"Among {people}, vaccination coverage runs {extent}."
    known = overall.dropna(subset="lower")
    estimate = percent_with_interval((known if len(known) else overall).iloc[0], named=True)
    return f"Among {people}, vaccination coverage is {estimate}." + (f" It runs {extent}." if extent else "")


def _cautions(summarise: Summarise, design: Design, vaccine: Sequence[str]) -> tuple[Caution, ...]:
    def estimates(name: str, *shape: int) -> np.ndarray:
        return summarise(name, intervals=False)["estimate"].to_numpy().reshape(design.groups, *shape)

    inside, ages = np.isin(design.antigens, vaccine), len(design.ages)
    exposure = estimates("exposure", ages, -1)[..., inside]
    seroconversion = estimates("seroconversion", 1, -1)[..., inside]
    people = design.total() / design.total().sum()
    # Three antigens must each tell the vaccinated apart, so the third least exposed decides.
    if people[np.sort(exposure, axis=-1)[..., 2] > _SATURATED].sum() >= 0.5:
        reason = "At most ages nearly everyone would have antibodies to some antigen even without vaccination"
    elif (told := information(estimates("coverage", ages), seroconversion, exposure, people)) < _FAINT:
        reason = (
            f"The results of the vaccinated and the unvaccinated look alike, and explain only {told:.0%} of "
            "who was vaccinated"
        )
    else:
        return ()
    return (
        Caution(
            "prior",
            f"Coverage is poorly identified in these data. {reason}, so the data can hardly tell vaccination "
            "from infection. Coverage, seroconversion and exposure lean on the model and its priors, and "
            "may be further out than their intervals suggest. Seroprevalence is not affected.",
        ),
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
