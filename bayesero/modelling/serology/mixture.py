"""Results for several antigens, from people who fall into hidden classes such as vaccinated or not."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayesero.core.errors import DataError
from bayesero.engine.graph import Quantity, Tensor, Units
from bayesero.modelling.builder import GROUP, Builder, Dims
from bayesero.modelling.likelihoods.counts import observe_cells
from bayesero.modelling.likelihoods.people import Patterns
from bayesero.modelling.pooling import grouped
from bayesero.modelling.recipe import Recipe
from bayesero.modelling.serology import accuracy
from bayesero.modelling.serology.sample import Sample
from bayesero.modelling.survey.wording import sampling_assumption
from bayesero.modelling.truth import Truth
from bayesero.results.fittable import Summarise


def seroconversion_by_antigen(g: Builder, antigens: Sequence[str], vaccine: Sequence[str]) -> Tensor:
    outside = {antigen: 0.0 for antigen in antigens if antigen not in vaccine}
    return grouped(g, "seroconversion", "antigen", fixed=outside)


def observe_serology(
    g: Builder, sample: Sample, recipe: Recipe, *, dims: Dims, shares: Tensor, positive: Tensor
) -> Tensor:
    """Observe `sample`, report its seroprevalence, and set up the predictive checks.

    `shares` is by class, group and `dims`; `positive`, the chance of having antibodies, also by antigen.
    Results are NaN in strata that do not exist. Returns the seroprevalence.
    """
    _declare(g, dims)
    gaps = np.where(sample.exists, 0, np.nan)[..., None]
    prevalence = (shares[..., None] * positive).sum(axis=0)
    composition = sample.composition()[..., None]
    overall = (composition * prevalence).sum(axis=-2) + np.where(composition.any(axis=-2), 0, np.nan)
    g.report("overall_seroprevalence", overall, GROUP, *dims[:-1], "antigen")
    prevalence = g.report("seroprevalence", prevalence + gaps, GROUP, *dims, "antigen")

    # A stratum may pool several surveys, each with its own assays. They lie along a further axis.
    surveys, position = _surveys_by_stratum(sample)
    by_survey = accuracy.assay_accuracy(g, recipe.priors, sample.surveys)
    sensitivity, specificity = (each[surveys] for each in by_survey)
    if sample.apart and any(name.startswith(tuple(accuracy.QUANTITIES)) for name in g.graph.free):
        g.note("The groups share their tests, so an estimated sensitivity or specificity draws on them all.")
    apparent = accuracy.apparent(positive[..., None, :], sensitivity, specificity)
    classes = shares.type.shape[0]
    flat_shares = g.keep("shares", shares.reshape((classes, -1)))
    flat_positive = g.keep("positive", apparent.reshape((classes, -1, len(sample.antigens))))
    _observe_patterns(g, sample, position, shares=flat_shares, positive=flat_positive)

    def check(name: str, label: str, chance: Tensor, had: np.ndarray, tested: np.ndarray) -> None:
        quantity, dim = ("concordance", "pattern") if name == "concordant" else ("test_positivity", "antigen")
        mix = np.zeros((surveys.size, tested.shape[1]))
        np.add.at(mix, position, tested * sample.weight[:, None])
        mix = mix.reshape(*surveys.shape, -1) + 1e-100
        expected = (shares[..., None, None] * chance).sum(axis=0) * (mix / mix.sum(axis=-2, keepdims=True))
        g.report(quantity, expected.sum(axis=-2) + gaps, GROUP, *dims, dim)
        place = sample.stratum * tested.shape[1] + np.arange(tested.shape[1])[:, None]
        counts = {"had": had.T * sample.count, "tested": tested.T * sample.count}
        g.check(name, sample.people.check(g.graph, label, quantity, place, **counts))

    check("positive", "Share positive", apparent, had=sample.results == 1, tested=sample.results >= 0)
    # Almost any values fit each antigen alone. It is their agreement that tests the model.
    inside = np.flatnonzero(np.isin(sample.antigens, recipe.options.vaccine))
    all_positive = apparent[..., inside].prod(axis=-1)
    all_negative = (1 - apparent[..., inside]).prod(axis=-1)
    alike = pt.stack([all_positive, all_negative], axis=-1)
    results = sample.results[:, inside, None]
    g.coord("pattern", ["all positive", "all negative"])
    had, tested = (results == [1, 0]).all(axis=1), (results >= [0, 0]).all(axis=1)
    check("concordant", g.quantities["concordance"].label, alike, had=had, tested=tested)
    return prevalence


def _declare(g: Builder, dims: Dims) -> None:
    along, overall_along = dims[-1], "antigen" if len(dims) > 1 else None
    g.quantities |= {
        "overall_seroprevalence": Quantity(
            "Seroprevalence at all ages together", headline=True, along=overall_along
        ),
        "seroprevalence": Quantity("Seroprevalence", curve=True, along=along),
        "test_positivity": Quantity("Share who test positive", curve=True, along=along),
        "concordance": Quantity("Share with the same result for every antigen in the vaccine", along=along),
    }


def _surveys_by_stratum(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """Each stratum's surveys along a last, padded axis, and each row's position in that array."""
    pairs, pair = np.unique(sample.stratum * len(sample.surveys) + sample.survey, return_inverse=True)
    stratum, survey = np.divmod(pairs, len(sample.surveys))
    rank = np.arange(len(pairs)) - np.searchsorted(stratum, stratum)
    # A stratum that holds nobody takes the latest survey that the other groups have there.
    usual = np.zeros(np.prod(sample.shape[1:]), dtype="int64")
    np.maximum.at(usual, stratum % len(usual), survey)
    surveys = np.tile(usual[:, None], (sample.groups, rank.max() + 1))
    surveys[stratum[rank == 0]] = survey[rank == 0, None]
    surveys[stratum, rank] = survey
    return surveys.reshape(*sample.shape, -1), (stratum * surveys.shape[1] + rank)[pair]


def _observe_patterns(
    g: Builder, sample: Sample, position: np.ndarray, shares: Tensor, positive: Tensor
) -> None:
    """P(pattern) is the sum over classes of the class's share times a Bernoulli factor for each antigen.

    Only patterns that somebody had are evaluated. The factor of an unknown result is 1.
    """
    rows = np.column_stack([position, sample.stratum, sample.results])
    cells, cell = np.unique(rows, axis=0, return_inverse=True)
    where, stratum, results = cells[:, 0], cells[:, 1], cells[:, 2:]
    base = g.rows("serology_base", (results != 1).astype(float))
    sign = g.rows("serology_sign", np.select([results == 1, results == 0], [1.0, -1.0], 0))
    factors = base + sign * positive[:, g.rows("serology_position", where)]
    chance = (shares[:, g.rows("serology_stratum", stratum)] * factors.prod(axis=-1)).sum(axis=0)
    people = sample.people.rows(g.graph, cell)
    units = Units("serology", pt.log(chance), count=np.bincount(cell, sample.weight), rows=people)
    observe_cells(g, units, lambda: Patterns(shares[:, stratum], positive[:, where], observed=results))


def draw_serology(sample: Sample, truth: Truth, rng: np.random.Generator) -> pd.DataFrame:
    """New results for the same people, with the same weights, and unknown wherever theirs were."""
    positive, shares, antigens = truth("positive"), truth("shares"), sample.antigens
    position = _surveys_by_stratum(sample)[1]
    if np.isnan(positive[:, position]).any() or np.isnan(shares[:, sample.stratum]).any():
        raise DataError("simulate() was given NaN for a value that the data depend on. Give a number.")
    keys = [column for column in sample.cells if column not in (*antigens, "count")]
    people = sample.cells.assign(**{name: np.minimum(sample.cells[name], 0) for name in antigens})
    people = people.assign(_stratum=sample.stratum, _position=position)
    people = people.groupby([*keys, "_stratum", "_position", *antigens], as_index=False)[["count"]].sum()
    sizes = rng.multinomial(people["count"], shares[:, people["_stratum"]].T.clip(0, 1))
    people = pd.concat([people.assign(_class=kind, count=size) for kind, size in enumerate(sizes.T)])
    for column, name in enumerate(antigens):
        chance = positive[people["_class"], people["_position"], column].clip(0, 1)
        positives = rng.binomial(people["count"], np.where(people[name] < 0, 0, chance))
        negatives = people.assign(count=people["count"].to_numpy() - positives)
        people = pd.concat([negatives, people.assign(**{name: 1}, count=positives)])
        people = people[people["count"] > 0]
    return people.groupby([*keys, *antigens], as_index=False)[["count"]].sum()


def estimates(summarise: Summarise, name: str, shape: tuple[int, ...]) -> np.ndarray:
    """A quantity's estimates as an array, with NaN in the cells that do not exist."""
    values = summarise(name, intervals=False)["estimate"]
    return values.reindex(range(int(np.prod(shape)))).to_numpy().reshape(shape)


def observation_assumptions(sample: Sample, settings: Mapping[str, Any]) -> tuple[str, ...]:
    assumptions = [
        "The tests err at the rates given for sensitivity and specificity, independently for each antigen. "
        "Seroprevalence is corrected for those errors."
        if settings.keys() & accuracy.QUANTITIES
        else "The tests make no errors.",
        sampling_assumption({"serology": sample.cells}),
    ]
    if (sample.results < 0).any():
        assumptions.append("That a result is unknown says nothing about what it would have been.")
    return tuple(assumptions)
