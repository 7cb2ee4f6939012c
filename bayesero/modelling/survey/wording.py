"""What users are told of how a table's weights and clusters were used."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from bayesero.core.cautions import Caution
from bayesero.core.errors import counted, listing
from bayesero.modelling.recipe import Grouping
from bayesero.modelling.survey.sampled import Sampled

# An age that counts for this many times its own effective size has intervals a fifth too narrow.
_OVERCOUNTED = 1.5
# A few small ages pass that by chance. It is a caution once such ages make up this share of a sample.
_MANY = 0.25
# Ratios of two years' weights: enough to matter, and too large for one survey.
_UNLIKE, _OTHER_UNIT = 1.2, 200


def sampling_assumption(tables: Mapping[str, pd.DataFrame]) -> str:
    """One sentence on all the tables of sampled people."""
    ways = {name: _sampled_as(table) for name, table in tables.items()}
    if len(set(ways.values())) == 1:
        return f"Those surveyed {next(iter(ways.values()))}."
    return " ".join(f"Those in the {name} table {way}." for name, way in ways.items())


def _sampled_as(table: pd.DataFrame) -> str:
    stand = "represent their age once weighted" if "weight" in table else "represent their age"
    if "cluster" in table:
        return f"{stand}, and their clusters were drawn independently within any strata"
    if "design_effect" in table:
        return f"{stand}, and the stated design effect holds for every estimate"
    if "weight" in table:
        return f"{stand}, and were not sampled in clusters"
    return "are a simple random sample of their age"


def weighting_notes(name: str, sampled: Sampled, age: np.ndarray, grouping: Grouping) -> Iterator[str]:
    """`age` is a whole number for each row's age, or band of ages."""
    if not sampled.weighted:
        return
    people = counted(sampled.people.sum(), "person", "people")
    note = (
        f"{name.capitalize()}: Survey weights make a pseudo-likelihood, scaled so that {people} count as "
        f"their effective sample size of {sampled.weight.sum():,.0f}."
    )
    if not sampled.clustered and "design_effect" not in sampled.table:
        note += " No clusters are given, so intervals are too narrow if people were sampled in clusters."
    yield note
    if grouping.pooling == "partial" and grouping.size > 1:
        yield (
            f"Weights are scaled within each {grouping.by}, so they do not set one against another. "
            "A quantity that ends in _population is that of a typical one, and no weighted average."
        )
    heavy, weight = _overcounted(sampled, age)
    if heavy.any():
        yield (
            f"{name.capitalize()}: The weights give {heavy.sum()} of the {(weight > 0).sum()} age "
            f"groups over {_OVERCOUNTED:g} times their own effective size, so intervals there are too narrow."
        )


def weighting_doubts(name: str, sampled: Sampled, age: np.ndarray, grouping: Grouping) -> Iterator[Caution]:
    yield from _over_new_year(name, sampled)
    heavy, weight = _overcounted(sampled, age)
    if (swayed := (heavy * weight).sum(axis=1) > _MANY * weight.sum(axis=1)).any():
        several = len(swayed) > 1 or (grouping.size > 1 and grouping.pooling != "complete")
        labels = [grouping.labels[group] for group in np.flatnonzero(swayed)] if several else []
        place = f" in {grouping.called(listing(labels))}" if labels else ""
        yield Caution(
            "computation",
            f"{name.capitalize()}: The survey weights{place} make some ages count for over {_OVERCOUNTED:g} "
            "times their own effective size, so the intervals there are too narrow. Give the survey's "
            "clusters, which puts that right. If it had none, number the people in a 'cluster' column.",
        )


def _over_new_year(name: str, sampled: Sampled) -> Iterator[Caution]:
    """Separate surveys' weights have about the same mean, or the same sum. Two parts of one need not."""
    table = sampled.table
    if not sampled.weighted or "survey_year" not in table:
        return
    rows = pd.DataFrame({"people": sampled.people, "sum": sampled.people * table["weight"].to_numpy()})
    years = rows.groupby([sampled.population, table["survey_year"].to_numpy()]).sum()
    years = np.log(years.assign(mean=years["sum"] / years["people"])[["sum", "mean"]])
    for (population, year), own in years.iterrows():
        if (population, year + 1) in years.index:
            apart = np.exp(abs(years.loc[population, year + 1] - own))
            if apart.min() > _UNLIKE and apart["mean"] < _OTHER_UNIT:
                yield Caution(
                    "assumption",
                    f"{name.capitalize()}: {year:.0f} and {year + 1:.0f} are taken as two surveys, so the "
                    "weights, which differ between them, do not set one against the other. If one survey ran "
                    "over New Year, give all its rows the same year. If there were two, scale each one's "
                    "weights to average 1.",
                )
                return


def _overcounted(sampled: Sampled, age: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By population and age: whether it counts for much more than its effective size; and its weight.

    With clusters, the widening allows for that.
    """
    weight, squares = np.zeros((2, sampled.population.max() + 1, age.max() + 1))
    np.add.at(weight, (sampled.population, age), sampled.weight)
    np.add.at(squares, (sampled.population, age), sampled.weight * sampled.variance)
    return (squares > _OVERCOUNTED * weight) & (not sampled.clustered), weight
