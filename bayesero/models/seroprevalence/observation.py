"""The likelihood of a survey's results, and new results for the same people."""

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayesero.core.errors import DataError
from bayesero.engine.graph import Tensor, Units
from bayesero.modelling.builder import Builder
from bayesero.modelling.likelihoods.counts import follow_clusters, observe_binomial, observe_cells
from bayesero.modelling.likelihoods.people import Patterns
from bayesero.modelling.survey.sampled import Sampled
from bayesero.models.seroprevalence.design import Design, ratio


def observe(g: Builder, design: Design, positive: Tensor) -> None:
    """`positive` is each cell's chance, by group, band and antigen."""
    results, chance = design.results, positive[: design.shape[0]].ravel()
    outcome = design.cell + design.size.size * ~design.had
    if design.dims:
        _observe_together(g, design, chance, outcome)
    else:
        name = "serology" if design.words.positive == "positive" else "vaccination"
        had = design.total(results.weight * design.had).ravel()
        observe_binomial(g, name, chance, had, design.size.ravel(), rows=results.rows(g.graph, outcome))
    _, bands, antigens = design.shape
    place = (design.group * bands + design.band)[design.row] * antigens + design.antigen
    label = g.quantities["test_positivity"].label
    counts = {"had": results.people * design.had, "tested": results.people}
    g.check("positive", results.check(g.graph, label, "test_positivity", place, **counts))


def _observe_together(g: Builder, design: Design, chance: Tensor, outcome: np.ndarray) -> None:
    """Each antigen has its own binomial likelihood, but cross-validation leaves out a whole person."""
    results, antigens = design.results, design.shape[2]
    seen, outcome = np.unique(outcome, return_inverse=True)
    logp = pt.log(pt.concatenate([chance, 1 - chance])[seen])

    people = Sampled(design.table, "count", part=design.place)
    kinds, kind = np.unique(np.column_stack([design.place, design.stated]), axis=0, return_inverse=True)
    term, scale = np.zeros((len(kinds), antigens), "int64"), np.zeros((len(kinds), antigens))
    term[kind[design.row], design.antigen] = outcome
    scale[kind[design.row], design.antigen] = ratio(results.each, people.each[design.row])
    rows = people.rows(g.graph, kind)
    units = Units("serology", (logp[term] * scale).sum(axis=1), np.bincount(kind, people.weight), rows=rows)

    def patterns() -> Patterns:
        own = chance.reshape((-1, antigens))[kinds[:, 0]]
        return Patterns(pt.ones((1, len(kinds))), own[None], observed=kinds[:, 1:])

    observe_cells(g, units, patterns, factors={"serology": (logp, np.bincount(outcome, results.weight))})
    # The widening must know what the posterior allows for, which is each result by itself.
    follow_clusters(g, "serology", logp, results.rows(g.graph, outcome), cells=len(seen))


def draw_results(design: Design, positive: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """New results for the same people, independently for each antigen, and unknown wherever theirs were."""
    antigens = list(design.antigens)
    chances = positive.reshape(-1, *design.shape[1:])[design.group, design.band]
    if np.isnan(chances[design.stated >= 0]).any():
        raise DataError("simulate() was given NaN for a value that the data depend on. Give a number.")
    people = design.table.reset_index(drop=True)
    for column, name in enumerate(antigens):
        known = people[name].to_numpy() >= 0
        had = rng.binomial(people["count"], np.where(known, chances[people.index, column].clip(0, 1), 0))
        negatives = people.assign(**{name: np.where(known, 0, -1)}, count=people["count"] - had)
        people = pd.concat([negatives, people.assign(**{name: 1}, count=had)])
        people = people[people["count"].to_numpy() > 0]
    return people.groupby(list(people.columns.drop("count")), as_index=False)[["count"]].sum()
