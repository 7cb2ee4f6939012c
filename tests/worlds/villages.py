"""Cluster surveys simulated child by child: unlike villages in strata, and weights that matter.

Each chance in a child's life is a uniform number, and children of one village get similar ones (a Gaussian
copula). So villages differ, while the whole population follows each world's stated law exactly. Villages and
children who are better off are more likely to be sampled, and the weights undo that.

    children = sample(Prevalence(), np.random.default_rng(1))
    tables = Infection.tables(sample(Infection(), rng, Design(clusters=12, people=20)))
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy import integrate, special, stats

# Standard deviations between villages, on the probit scale.
IN_COVERAGE = 0.6  # about 1 in the log odds
IN_INFECTION = 0.47  # about 0.6 in the log of the force of infection
IN_TIMING = 0.3

DESIGN_COLUMNS = ["weight", "cluster", "stratum"]
FRAME = 300  # villages listed for each that is sampled
LISTED = 4  # children listed for each that is sampled
PROVINCES = ["Acacia", "Baobab", "Cedar", "Ebony", "Fig", "Iroko", "Limba", "Mango", "Okoume", "Palm", "Teak"]


@dataclass(frozen=True)
class Design:
    """`people` is the mean for a village. Cluster numbers restart in each stratum.

    `at_random` shuffles the labels among the same children, so that they mark no clustering. The estimate
    is as far from the truth as before, so only the width of an interval can then be judged. Without
    `informative`, the weights vary about as much, but have nothing to do with the outcome.
    `selection` is the log of the factor by which a village is likelier to be sampled, for each standard
    deviation that it is better served, up to two: the default makes the chances differ sixfold.
    """

    clusters: int = 30
    people: int = 30
    strata: int = 3
    at_random: bool = False
    informative: bool = True
    selection: float = 0.45


USUAL = Design()


@dataclass(frozen=True)
class Prevalence:
    """Children of 1 to 14, whose log odds of antibodies rise with age and are higher in girls."""

    at_birth: float = -0.6
    per_year: float = 0.15
    girls: float = 0.3
    varying: ClassVar = {"antibodies": IN_COVERAGE}

    def chance(self, age, female):
        return special.expit(self.at_birth + self.per_year * age + self.girls * female)

    def lives(self, luck, female, rng):
        age = rng.integers(1, 15, len(female))
        positive = luck["antibodies"] < self.chance(age, female)
        return {"age": age, "result": positive.astype(int)}, positive

    def seroprevalence(self, ages=range(1, 15), female=(0, 1)):
        return float(np.mean([self.chance(age, sex) for age in ages for sex in female]))


@dataclass(frozen=True)
class Infection:
    """Children of 6 to 59 months, with one dose of vaccine and a constant force of infection."""

    risk: float = 1.5
    effectiveness: float = 0.75
    vaccination_height: float = 1.4
    vaccination_scale: float = 1.0
    vaccination_shape: float = 3.0
    varying: ClassVar = {"dose": IN_COVERAGE, "infection": IN_INFECTION}

    def vaccinated(self, years):
        due = stats.weibull_min.cdf(years, self.vaccination_shape, scale=self.vaccination_scale)
        return -np.expm1(-self.vaccination_height * due)

    def infected(self, years):
        return -np.expm1(-self.risk * years / 10)

    def seroprevalence(self, years):
        return 1 - (1 - self.infected(years)) * (1 - self.effectiveness * self.vaccinated(years))

    def lives(self, luck, female, rng):
        months = rng.uniform(6, 60, len(female))
        vaccinated = luck["dose"] < self.vaccinated(months / 12)
        protected = vaccinated & (rng.random(len(female)) < self.effectiveness)
        positive = protected | (luck["infection"] < self.infected(months / 12))
        columns = {"age_months": months, "result": positive, "vaccinated": vaccinated}
        return {name: values.astype(int) for name, values in columns.items()}, vaccinated

    @staticmethod
    def tables(children):
        """The sera and the interviews are of the same children."""
        return {
            "serology": children.drop(columns="vaccinated"),
            "vaccination": children.drop(columns="result"),
        }


SEROCONVERSION = {"measles": 0.95, "mumps": 0.85, "rubella": 0.96, "varicella": 0.88}
EXPOSED_AT_BIRTH = {"measles": -2.0, "mumps": -2.3, "rubella": -2.6, "varicella": -1.5}


@dataclass(frozen=True)
class Antigens:
    """Children of 1 to 6, and a combined vaccine. A village's exposures to the diseases are unrelated."""

    antigens: tuple[str, ...] = ("measles", "mumps", "rubella")
    coverage_by_age: tuple[float, ...] = (0.62, 0.72, 0.70, 0.75, 0.66, 0.71)

    @property
    def varying(self):
        return {"dose": IN_COVERAGE} | dict.fromkeys(self.antigens, IN_INFECTION)

    @property
    def ages(self):
        return np.arange(1, len(self.coverage_by_age) + 1)

    def coverage(self, age):
        return np.array(self.coverage_by_age)[age - 1]

    def exposure(self, antigen, age):
        return special.expit(EXPOSED_AT_BIRTH[antigen] + 0.25 * age)

    def seroprevalence(self, antigen, age):
        return 1 - (1 - self.exposure(antigen, age)) * (1 - self.coverage(age) * SEROCONVERSION[antigen])

    def lives(self, luck, female, rng):
        age = rng.choice(self.ages, len(female))
        vaccinated = luck["dose"] < self.coverage(age)
        columns = {"age": age}
        for antigen in self.antigens:
            converted = vaccinated & (rng.random(len(age)) < SEROCONVERSION[antigen])
            columns[antigen] = (converted | (luck[antigen] < self.exposure(antigen, age))).astype(int)
        return columns, vaccinated


@dataclass(frozen=True)
class Doses:
    """Children under three, given a dose at a Weibull age or never. Some have a card that dates it."""

    coverage: float = 0.75
    timing_scale: float = 11.0
    timing_shape: float = 4.0
    dated: float = 0.6
    varying: ClassVar = {"dose": IN_COVERAGE, "timing": IN_TIMING, "card": IN_TIMING}

    @property
    def timing(self):
        return stats.weibull_min(self.timing_shape, scale=self.timing_scale)

    def vaccinated(self, months):
        return self.coverage * self.timing.cdf(months)

    def immune(self, months):
        """By the mother's antibodies or by the dose, with Lessler et al.'s curves for both."""
        ages = np.linspace(0, months, 1001)
        success = np.minimum(special.expit(0.592 * ages - 3.772), 0.97)
        protected = integrate.trapezoid(self.coverage * self.timing.pdf(ages) * success, ages, axis=0)
        return 1 - (1 - np.exp(-0.4511 * months)) * (1 - protected)

    def lives(self, luck, female, rng):
        months = rng.uniform(0, 36, len(female))
        reached, dose = luck["dose"] < self.coverage, self.timing.ppf(luck["timing"])
        vaccinated = reached & (dose <= months)
        date = np.where(vaccinated & (luck["card"] < self.dated), np.floor(dose), np.nan)
        columns = {"age_months": months.astype(int), "vaccinated": vaccinated.astype(int)}
        return columns | {"vaccination_age_months": date}, reached


def _children(world, villages, rng):
    """One child for each row of village effects, and whether that child is among the better off."""
    spread = np.array(list(world.varying.values()))
    luck = special.ndtr((rng.normal(size=villages.shape) - spread * villages) / np.hypot(1, spread))
    female = rng.random(len(villages)) < 0.5
    columns, better_off = world.lives(dict(zip(world.varying, luck.T, strict=True)), female, rng)
    return pd.DataFrame({"sex": np.where(female, "female", "male"), **columns}), better_off


def population(world, size, rng):
    """A simple random sample: every child is from another village."""
    return _children(world, rng.normal(size=(size, len(world.varying))), rng)[0]


def _villages(world, design, rng):
    """Each sampled village's effects, and its labels and weight. The strata go from remote to central."""
    effects = rng.normal(size=(FRAME * design.clusters, len(world.varying)))
    served = effects[:, 0] if design.informative else rng.normal(size=len(effects))
    central = 0.5 * served + np.sqrt(0.75) * rng.normal(size=len(effects))
    strata = np.array_split(np.argsort(central), design.strata)
    numbers = np.array_split(np.arange(design.clusters), design.strata)
    chosen = []
    for stratum, (listed, own) in enumerate(zip(strata, numbers, strict=True), start=1):
        size = np.exp(design.selection * served[listed].clip(-2, 2))
        chance = size / size.sum()
        for cluster, pick in enumerate(rng.choice(len(listed), len(own), p=chance), start=1):
            chosen.append((listed[pick], 1 / (len(own) * chance[pick] * FRAME), cluster, stratum))
    villages = pd.DataFrame(chosen, columns=["row", *DESIGN_COLUMNS])
    return effects[villages.pop("row")], villages


def sample(world, rng, design=USUAL):
    """A line list, with `sex`, the world's own columns, `weight`, `cluster` and `stratum`."""
    effects, villages = _villages(world, design, rng)
    home = np.repeat(np.arange(design.clusters), LISTED * design.people)
    children, better_off = _children(world, effects[home], rng)
    children = children.join(villages.iloc[home].reset_index(drop=True))

    favoured = better_off if design.informative else rng.random(len(home)) < 0.6
    ease = np.where(favoured, 1.4, 1) * rng.uniform(0.35, 1.65, len(home))
    chance = ease / ease.mean() / LISTED
    children["weight"] /= LISTED * chance
    children = children[rng.random(len(home)) < chance].reset_index(drop=True)
    # Drawn either way, so that one seed gives the same children with and without clusters.
    shuffled = rng.permutation(len(children))
    if design.at_random:
        children[["cluster", "stratum"]] = children[["cluster", "stratum"]].to_numpy()[shuffled]
    return children


def sample_provinces(worlds: Mapping, rng, design=USUAL):
    """The same design in each province, which has strata of its own."""
    parts = []
    for before, (name, world) in enumerate(worlds.items()):
        children = sample(world, rng, design)
        parts.append(children.assign(stratum=children["stratum"] + before * design.strata, province=name))
    return pd.concat(parts, ignore_index=True)


def prevalence_provinces(rng, typical=0.7, spread=0.5):
    """Provinces whose seroprevalence is logit-normal, and the same at every age and in both sexes."""
    levels = rng.normal(special.logit(typical), spread, len(PROVINCES))
    return {name: Prevalence(level, 0, 0) for name, level in zip(PROVINCES, levels, strict=True)}


def infection_provinces(rng, spread=0.4):
    """Provinces whose parameters are normal around those of `Infection()`, on the log or logit scale."""
    usual = Infection()
    return {
        name: Infection(
            risk=usual.risk * rng.lognormal(0, spread),
            effectiveness=special.expit(rng.normal(special.logit(usual.effectiveness), spread)),
            vaccination_height=usual.vaccination_height * rng.lognormal(0, spread),
            vaccination_scale=usual.vaccination_scale * rng.lognormal(0, 0.15),
            vaccination_shape=usual.vaccination_shape * rng.lognormal(0, 0.15),
        )
        for name in PROVINCES
    }
