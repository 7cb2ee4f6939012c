"""Shapes of seroprevalence by age that the model would explain in one way, although others are as likely."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from bayesero.core.cautions import Caution
from bayesero.core.errors import likewise
from bayesero.core.priors import Prior, quantile_within
from bayesero.inference.residual_runs import even_cuts
from bayesero.modelling.recipe import Recipe
from bayesero.modelling.survey.sampled import Sampled
from bayesero.models.catalytic.force import force_of
from bayesero.results.wording import percent

_FALSE_ALARM = 0.002  # for each shape, shared among all groups and years
_PIECES = 8
_LEAST_CHANGE = 0.05
_UNEVEN = 0.02  # the share of the variance between people that age may explain in a flat line
_TODDLER, _ADULT = 3.5, 15


@dataclass(frozen=True)
class _Sera:
    """Cells in order of age, and `bar`: the number of standard errors that counts as evidence in them."""

    cells: pd.DataFrame
    bar: float

    def __getitem__(self, rows: pd.Series | slice) -> "_Sera":
        return _Sera(self.cells[rows], self.bar)

    @property
    def tested(self) -> float:
        return float(self.cells["tested"].sum())

    @property
    def share(self) -> float:
        return float(self.cells["positive"].sum()) / self.tested

    @property
    def age(self) -> float:
        return float(np.average(self.cells["age"], weights=self.cells["tested"]))

    def __str__(self) -> str:
        return f"{percent(self.share)} at about age {self.age:.{0 if self.age > 2 else 1}f}"

    def above(self, other: "_Sera") -> float:
        """In standard errors, on the arcsine scale, where they do not depend on the share."""
        gap = np.arcsin(np.sqrt(self.share)) - np.arcsin(np.sqrt(other.share))
        return float(2 * gap / np.sqrt(1 / self.tested + 1 / other.tested))

    def halves(self) -> tuple["_Sera", "_Sera"]:
        older = self.cells["age"] > self.age
        return self[~older], self[older]

    def flat(self) -> bool:
        """No higher among the older half, and fitted far better by one share than by a steady force."""
        if self.cells["age"].nunique() < 2 or not 0 < self.share < 1:
            return False
        younger, older = self.halves()
        if older.share > younger.share + _LEAST_CHANGE and older.above(younger) > 2:
            return False
        age, positive, tested = self.cells[["age", "positive", "tested"]].to_numpy(float).T
        # A hump is no higher at one end than at the other either.
        pearson = np.sum((positive - tested * self.share) ** 2 / tested) / (self.share * (1 - self.share))
        if pearson > stats.chi2.isf(stats.norm.sf(self.bar), len(age) - 1) + _UNEVEN * self.tested:
            return False

        def deviance(share: np.ndarray | float) -> float:
            return -2 * np.sum(special.xlogy(positive, share) + special.xlog1py(tested - positive, -share))

        steady = optimize.minimize_scalar(
            lambda log_rate: deviance(-np.expm1(-(np.exp(log_rate) * age).clip(max=30))), bounds=(-14, 2)
        )
        return steady.fun - deviance(self.share) > self.bar**2


type _Shape = Callable[[_Sera, Recipe], str | None]


def odd_shapes(recipe: Recipe, people: Sampled) -> Iterator[Caution]:
    """Each group and year is named for its first odd shape. Small groups may show one only together."""
    apart, together = _lines(recipe, _as_if_independent(people))
    for shapes in ((_maternal,), (_falling, _vaccinated, _flat, _plateau)):
        yield from _describe(apart, shapes, recipe) or _describe(together, shapes, recipe)


def _describe(lines: dict[str, _Sera], shapes: tuple[_Shape, ...], recipe: Recipe) -> list[Caution]:
    cautions, left = [], dict(lines)
    for shape in shapes:
        found = {place: sentence for place, sera in left.items() if (sentence := shape(sera, recipe))}
        left = {place: sera for place, sera in left.items() if place not in found}
        if found:
            (place, sentence), *rest = found.items()
            start = f"In {place}, {sentence[0].lower()}" if place else sentence[0]
            others = likewise([place for place, _ in rest])
            cautions.append(Caution("assumption", f"{start}{sentence[1:]}{others}", grave=shape is _falling))
    return cautions


def _as_if_independent(people: Sampled) -> pd.DataFrame:
    """Shapes set some ages against others, so what counts is the clustering within a third of the ages."""
    rows = people.table
    third = np.searchsorted(np.quantile(rows["age_lower"], [1 / 3, 2 / 3]), rows["age_lower"])
    survey = rows.groupby(["group", "survey_year"]).ngroup().to_numpy()
    return people.effective(rows["positive"].to_numpy(), 3 * survey + third)


def _lines(recipe: Recipe, cells: pd.DataFrame) -> tuple[dict[str, _Sera], dict[str, _Sera]]:
    grouping = recipe.grouping
    cells = cells.assign(age=(cells["age_lower"] + cells["age_upper"]) / 2).sort_values("age")
    several = cells["survey_year"].nunique() > 1 and "survey_year" not in grouping.columns
    year = cells["survey_year"].map(lambda each: f"{each:.0f}" if several else "")
    group = cells["group"].map(lambda each: str(grouping.labels[each]) if grouping.by else "")

    def split(places: pd.Series) -> dict[str, _Sera]:
        bar = stats.norm.isf(_FALSE_ALARM / places.nunique())
        lines = {}
        for place, own in cells.groupby(places):
            own = own.groupby(["age", "age_lower", "age_upper"], as_index=False)[["positive", "tested"]].sum()
            lines[str(place)] = _Sera(own, bar * (_scatter(own) if recipe.options.overdispersion else 1))
        return lines

    # Groups of unlike ages, added together, would make shapes that none of them has.
    ages = cells.groupby("group")["age"].mean()
    alike = len(ages) > 1 and ages.std() < cells["age"].std() / 2
    return split((group + " " + year).str.strip()), split(year) if alike else {}


def _scatter(cells: pd.DataFrame) -> float:
    """How many times more than by chance neighbouring bands differ."""
    height = 2 * np.arcsin(np.sqrt(cells["positive"] / cells["tested"]))
    steps = height.diff() ** 2 / (1 / cells["tested"]).rolling(2).sum()
    return float(np.sqrt(np.fmax(steps.mean(), 1)))


def _children(sera: _Sera) -> _Sera:
    """Without infants, who may have their mothers' antibodies."""
    return sera[sera.cells["age_upper"] > 1]


def _maternal(sera: _Sera, recipe: Recipe) -> str | None:
    young = (sera.cells["age_lower"] < 0.5) & (sera.cells["age_upper"] <= 1)
    infants, others = sera[young], sera[~young & (sera.cells["age_lower"] < 5)]
    if recipe.options.maternal or not infants.tested or not others.tested:
        return None
    if infants.above(others) < sera.bar - 0.5:
        return None
    return (
        f"{percent(infants.share)} of infants are positive, but only {percent(others.share)} of other young "
        "children. This model takes their mothers' antibodies for infection, and so overstates immunity. "
        "Use maternal=True."
    )


def _falling(sera: _Sera, recipe: Recipe) -> str | None:
    sera = sera[sera.cells["age_lower"] >= 1] if recipe.options.maternal else _children(sera)
    if recipe.options.seroreversion or len(sera.cells) < 2:
        return None
    cuts = even_cuts(sera.cells["tested"].to_numpy(), _PIECES)
    runs = {(start, end): sera[start:end] for start, end in combinations(cuts, 2)}
    last = len(sera.cells)
    pairs = [(runs[start, end], runs[end, last]) for start, end in runs if end < last]
    if not pairs:
        return None
    earlier, later = max(pairs, key=lambda pair: pair[0].above(pair[1]))
    # The largest of many differences must clear a higher bar.
    if earlier.above(later) < sera.bar + 0.7 or earlier.share - later.share < _LEAST_CHANGE:
        return None
    causes = "Antibodies may be lost (seroreversion=True), or the young may have had more vaccination."
    if earlier.cells["age"].min() == sera.cells["age"].min():
        causes = f"Check that the positive and negative columns are not swapped. {causes}"
    return f"Seroprevalence falls with age, from {earlier} to {later}, which this model cannot give. {causes}"


def _ceiling(recipe: Recipe) -> float:
    """The share who would test positive if all had antibodies."""
    setting: Any = recipe.priors.get("sensitivity", 1.0)
    if isinstance(setting, Prior):
        return float(quantile_within(setting, (np.arange(1000) + 0.5) / 1000, 0, 1).mean())
    return float(np.min(setting))


def _vaccinated(sera: _Sera, recipe: Recipe) -> str | None:
    """Many of the youngest are positive, and the rest are then infected much more slowly."""
    sera, options, ceiling = _children(sera), recipe.options, _ceiling(recipe)
    young = sera.cells["age"] <= min(max(_TODDLER, sera.cells["age"].min() + 1), _ADULT)
    youngest, older = sera[young], sera[~young]
    if options.vaccine or not youngest.tested:
        return None
    # Half the bar below their share, which must be higher among those who have had longer to be infected.
    least = min((youngest.share - sera.bar * 0.25 / np.sqrt(youngest.tested)) / ceiling, 1)
    toddlers = youngest.age <= _TODDLER
    if least < (0.3 if toddlers else 0.55):
        return None

    # Among toddlers a peak of infection would show as a rise. Without them, any slowing is suspect.
    pace = 0.5 if toddlers else 0.9

    def lag(later: _Sera) -> bool:
        negative = (1 - least) ** (1 + pace * (later.cells["age"] / youngest.age - 1))
        expected = ceiling * (1 - np.average(negative, weights=later.cells["tested"]))
        return stats.binom.cdf(later.share * later.tested, later.tested, expected) < 0.005

    if options.seroreversion:  # which slows the rise by itself
        slows = False
    elif older.tested:
        slows = any(lag(part) for part in (older, older.halves()[1]) if part.tested)
    else:
        slows = youngest.flat()
    enough_alone = 0.65 if options.seroreversion else 0.8 if toddlers else 1
    if not slows and least <= enough_alone:
        return None
    outbreak = "" if force_of(options).by_year else " So might one outbreak (foi='time')."
    return (
        f"Seroprevalence is already {youngest}{', and then rises little' if slows else ''}. This model takes "
        f"that for infection, but vaccination would look the same.{outbreak} If anyone was vaccinated, the "
        "force of infection is far too high: give vaccination= a table, or use vaccination='unobserved'."
    )


def _flat(sera: _Sera, recipe: Recipe) -> str | None:
    sera, options = _children(sera), recipe.options
    if options.vaccine or force_of(options).by_year or not sera.tested or not sera.flat():
        return None
    rare, ceiling = sera.share < 0.1, _ceiling(recipe)
    if (rare and "specificity" in recipe.priors) or 0.9 * ceiling < min(sera.share, 0.9):
        return None
    other = "false positives (give specificity=)" if rare else "vaccination (give vaccination= a table)"
    reading = "loss soon balances infection" if options.seroreversion else "it stops rising in early life"
    return (
        f"Seroprevalence is about {percent(sera.share)} at every age. This model takes that to mean that "
        f"{reading}, but one outbreak would look the same (foi='time'), and so would {other}."
    )


def _plateau(sera: _Sera, recipe: Recipe) -> str | None:
    adults, options = sera[sera.cells["age_lower"] >= _ADULT], recipe.options
    if options.vaccine or options.seroreversion or force_of(options).by_year or not adults.tested:
        return None
    if not 0.1 < adults.share < 0.8 * _ceiling(recipe) or not adults.flat():
        return None
    younger, older = adults.halves()
    if older.share > younger.share + 0.02:
        return None
    return (
        "Seroprevalence stops rising among adults, although many are negative. This model takes that to "
        "mean that only the young are infected. A recent epidemic (foi='time') or a loss of antibodies "
        "(seroreversion=True) would look the same, so compare them."
    )
