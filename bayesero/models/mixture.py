"""Results for several antigens, from people who fall into hidden classes such as vaccinated or not."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pytensor.tensor as pt

from bayesero.inference.interface import Tensor
from bayesero.models.builder import Builder
from bayesero.models.likelihoods import observe_cells


def observe_patterns(
    g: Builder, shares: Tensor, positive: Tensor, stratum: np.ndarray, results: np.ndarray, count: np.ndarray
) -> None:
    """P(pattern) is the sum over classes of the class's share times a Bernoulli factor for each antigen.

    `shares` is by class and stratum, `positive` by class, stratum and antigen. Each row of `results` is an
    observed pattern: 1, 0, or -1 for an unknown result, whose factor drops out.
    """
    where = g.rows("serology_stratum", stratum)
    base = g.rows("serology_base", (results != 1).astype(float))
    sign = g.rows("serology_sign", np.select([results == 1, results == 0], [1.0, -1.0], 0))
    factors = base + sign * positive[:, where]
    chance = (shares[:, where] * factors.prod(axis=-1)).sum(axis=0)
    tested_alike = np.unique(np.column_stack([stratum, results < 0]), axis=0, return_inverse=True)[1]
    observe_cells(g, "serology", pt.log(chance), count, tested_alike)


def draw_patterns(
    cells: pd.DataFrame,
    antigens: Sequence[str],
    stratum: np.ndarray,
    shares: np.ndarray,
    positive: np.ndarray,
    rng: np.random.Generator,
) -> pd.DataFrame:
    """New results for the people in `cells`, unknown wherever theirs were."""
    keys = [column for column in cells if column not in (*antigens, "count")]
    people = cells.assign(stratum=stratum, **{name: np.minimum(cells[name], 0) for name in antigens})
    people = people.groupby([*keys, "stratum", *antigens], as_index=False)[["count"]].sum()
    sizes = rng.multinomial(people["count"], shares[:, people["stratum"]].T)
    people = pd.concat([people.assign(kind=kind, count=size) for kind, size in enumerate(sizes.T)])
    for position, name in enumerate(antigens):
        chance = positive[people["kind"], people["stratum"], position].clip(0, 1)
        positives = rng.binomial(people["count"], np.where(people[name] < 0, 0, chance))
        negatives = people.assign(count=people["count"].to_numpy() - positives)
        people = pd.concat([negatives, people.assign(**{name: 1}, count=positives)])
        people = people[people["count"] > 0]
    return people.groupby([*keys, *antigens], as_index=False)[["count"]].sum()
