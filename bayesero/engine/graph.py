"""A PyMC model, and what its parts mean."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from bayesero.core.errors import DataError, listing
from bayesero.core.groups.combinations import Combinations
from bayesero.core.priors import Prior, in_scipy, quantile_within
from bayesero.engine.domains import Bounds, Domain
from bayesero.engine.survey.clusters import Allowance, Clusters

type Tensor = Any

# Each part of a design in words, and the option that switches it off.
DESIGNS = {
    "weight": ("survey weights", "weights=False"),
    "cluster": ("clusters", "clusters=False"),
    "design_effect": ("a design effect", "design_effect=1"),
}


@dataclass(frozen=True)
class Quantity:
    """Something that a fit reports. Headline quantities make the default summary, plot and report."""

    label: str
    domain: Domain = "probability"
    headline: bool = False
    unit: str = ""
    curve: bool = False  # drawn as a line with a band, not as separate points
    along: str | None = None  # the dimension on a plot's x axis; by default the longest
    incidental: bool = False  # shown, but no answer is about it, so leaning on its prior is no caution
    bent: bool = False  # too far from linear for a Wald interval, so an optimum's is from its draws


@dataclass(frozen=True)
class Reported:
    """A quantity's place in the graph. `source` is what the rest of the graph uses, perhaps reshaped."""

    quantity: Quantity
    dims: tuple[str, ...]
    tensor: Tensor
    source: Tensor


@dataclass(frozen=True)
class Free:
    """An array of free parameters, independent under `prior` cut to `lower` and `upper`.

    An "offset" enters the model as `centre + spread * offset`. A "scale" is such a spread, learned.
    `ridge` is a function of earlier parameters that this one follows in the posterior.
    """

    dims: tuple[str, ...]
    prior: Prior
    lower: np.ndarray
    upper: np.ndarray
    role: Literal["parameter", "scale", "offset"] = "parameter"
    variable: Tensor = None
    centre: Tensor = None
    spread: Tensor = None
    ridge: Tensor = None
    default: Prior | None = None  # the family's, with single numbers as arguments, if `prior` is the user's

    @property
    def shape(self) -> tuple[int, ...]:
        return self.lower.shape

    @property
    def size(self) -> int:
        return self.lower.size

    @property
    def bounds(self) -> Bounds:
        return Bounds(self.lower, self.upper)

    @property
    def mass(self) -> np.ndarray:
        """How much of the prior lies within each element's limits."""
        frozen = in_scipy(self.prior)
        return frozen.cdf(self.upper) - frozen.cdf(self.lower)

    @cached_property
    def proper(self) -> bool:
        """False for a flat prior on a range without end."""
        return not np.isinf(self.mass).any()

    def quantile(self, share: np.ndarray) -> np.ndarray:
        """An improper prior has none, and gives starting points: standard normal, once unconstrained."""
        if not self.proper:
            return self.bounds.constrain(ndtri(share))
        return quantile_within(self.prior, share, self.lower, self.upper)


@dataclass(frozen=True)
class Rows:
    """A table's own rows: each holds `count` people of one `cell`, who each count for `weight`."""

    cell: np.ndarray
    count: np.ndarray
    weight: np.ndarray
    cluster: np.ndarray | None = None

    def by_cell(self) -> "Rows":
        """In the order of their cells, which is then that of the people handed to PyMC and ArviZ."""
        order = np.argsort(self.cell, kind="stable")
        cluster = None if self.cluster is None else self.cluster[order]
        return Rows(self.cell[order], self.count[order], self.weight[order], cluster)


@dataclass(frozen=True)
class Clustered:
    """A table of a cluster survey. One more person in a cell adds its `logp` to the log-likelihood.

    `counts` are weighted, by cluster and cell.
    """

    table: str
    logp: Tensor
    counts: sparse.csr_array


@dataclass(frozen=True)
class Units:
    """The likelihood of one table, as `count` exchangeable units that share each value of `logp`.

    Where `count` adds up survey weights, `rows` has the people behind it.
    """

    table: str
    logp: Tensor
    count: np.ndarray
    unit: Literal["person", "cell"] = "person"
    rows: Rows | None = None

    @property
    def size(self) -> int:
        return int(self._rows().count.sum())

    def one_by_one(self) -> tuple[np.ndarray, np.ndarray]:
        """For each unit, its place in `logp` and its weight."""
        rows = self._rows()
        return np.repeat(rows.cell, rows.count), np.repeat(rows.weight, rows.count)

    def _rows(self) -> Rows:
        rows = self.rows or Rows(np.arange(self.count.size), self.count, np.ones(self.count.size))
        return Rows(rows.cell, np.where(rows.weight > 0, rows.count, 0).astype("int64"), rows.weight)


@dataclass(frozen=True)
class Check:
    """Observed counts to set against a fitted share: `positive` of `tested`, shaped like that quantity."""

    label: str
    quantity: str
    positive: np.ndarray
    tested: np.ndarray
    concentration: Tensor = None  # of a beta-binomial, if the counts are overdispersed
    by_cluster: tuple[sparse.csr_array, sparse.csr_array] | None = None  # each one's part of the two counts


@dataclass
class Graph:
    """A PyMC model, with the meaning of its parts."""

    model: Any
    coords: dict[str, np.ndarray] = field(default_factory=dict)
    group: str | None = None
    free: dict[str, Free] = field(default_factory=dict)
    reported: dict[str, Reported] = field(default_factory=dict)
    internal: dict[str, Tensor] = field(default_factory=dict)
    units: list[Units] = field(default_factory=list)
    checks: dict[str, Check] = field(default_factory=dict)
    priors: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    people: float = 0
    design: tuple[str, ...] = ()  # what the tables have of "weight", "cluster" and "design_effect"
    clusters: Clusters | None = None
    clustered: list[Clustered] = field(default_factory=list)
    # Of quantities whose elements may rest on fewer clusters than their group has; by their first axes.
    allowances: dict[str, Allowance] = field(default_factory=dict)
    nearly_normal: bool = False  # in its free coordinates, which lets the clusters' influence be steadied
    # Totals that `loglik` takes as given: their log chance, and the parameters that only restate them.
    given_loglik: float = 0
    given_parameters: int = 0
    combinations: Combinations = field(default_factory=Combinations)

    @property
    def weighted(self) -> bool:
        """Whether people count for other than one each."""
        return bool({"weight", "design_effect"} & set(self.design))


def require_simple_sample(design: Sequence[str], what: str) -> None:
    """For what needs a true likelihood. `what`: 'AIC'."""
    if design:
        names, switches = zip(*(DESIGNS[part] for part in design), strict=True)
        raise DataError(
            f"{what} is not valid with {listing(names)}, since the fit then rests on a pseudo-likelihood. "
            f"bs.compare ranks such fits if they are by NUTS. To take the people as a simple random sample, "
            f"which they are not, give {listing(switches)}."
        )


def improper(graph: Graph) -> list[str]:
    return [name for name, free in graph.free.items() if not free.proper]


def require_proper(graph: Graph, consequence: str) -> None:
    if names := improper(graph):
        name = names[0]
        raise DataError(
            f"The prior for {name}, {graph.free[name].prior}, is improper, so {consequence}. "
            "Give it a proper prior, such as a Normal or a HalfNormal."
        )
