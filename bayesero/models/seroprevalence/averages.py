"""How cells are averaged: by the population where it is known, and by the sample where it is not."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesero.engine.graph import Tensor
from bayesero.modelling.builder import Builder
from bayesero.modelling.likelihoods.counts import follow_clusters
from bayesero.modelling.pooling import own_dims
from bayesero.models.seroprevalence.design import Design, ratio


@dataclass(frozen=True)
class Average:
    """Over the `axes` of an array by group, band and antigen, in which each cell has a `weight`.

    Cells, by group and band, fall in parts whose populations are known. Each cell's `share` of its `part`
    is that in the sample.
    """

    axes: tuple[int, ...]
    weight: np.ndarray
    part: np.ndarray
    share: np.ndarray

    @classmethod
    def of(cls, design: Design, *, over_groups: bool) -> Self:
        groups, bands, antigens = shape = design.grouping.size, *design.shape[1:]
        part, population = np.zeros((groups, bands), "int64"), np.ones((groups, bands))
        if (known := design.recipe.tables.get("population")) is not None:
            place = known["group"], known["band"]
            part[place], population[place] = known["part"], known["population"]
        if not over_groups:
            part = part * groups + np.arange(groups)[:, None]
        part = np.unique(part.ravel(), return_inverse=True)[1]

        def shares(values: np.ndarray) -> np.ndarray:
            flat = np.broadcast_to(values, shape).reshape(-1, antigens)
            sums = np.zeros((part.max() + 1, antigens))
            np.add.at(sums, part, flat)
            return ratio(flat, sums[part])

        # A part that only pooling estimates has no sample to divide it by.
        share = shares(design.weight + 1e-200 * design.exists)
        weight, axes = share.reshape(shape) * population[..., None], (0, 1) if over_groups else (1,)
        return cls(axes, ratio(weight, weight.sum(axis=axes, keepdims=True)), part, share)

    @property
    def exists(self) -> np.ndarray:
        return self.weight.sum(axis=self.axes) > 0

    @property
    def is_estimated(self) -> bool:
        """Whether the sample decides any of the weights."""
        return bool(((self.share > 1e-100) & (self.share < 1)).any())

    def size(self, design: Design) -> np.ndarray:
        """The simple random sample that would be as precise."""
        return 1 / np.maximum(self.mean(self.weight / np.maximum(design.size, 1)), 1e-12)

    def effective_size(self, design: Design) -> np.ndarray:
        """`size`, after the clusters too."""
        groups, _, antigens = design.shape
        if len(self.axes) > 1:
            return self.size(design) * design.left_by_clusters(design.antigen, (antigens,))
        place = design.results.population * (not design.as_one) * antigens + design.antigen
        return self.size(design) * design.left_by_clusters(place, (groups, antigens))

    def mean(self, values: Tensor) -> Tensor:
        return (self.weight * values).sum(axis=self.axes)

    def with_errors(self, shares: Tensor, errors: Tensor | None) -> Tensor:
        """The mean, with each cell's weight out by a relative error.

        The effect is Taylor's linear term, applied to the odds so that the result stays a proportion.
        """
        mean = self.mean(shares)
        if errors is None or not self.is_estimated:
            return mean
        flat = (shares * np.ones(self.weight.shape)).reshape(self.share.shape)
        of_parts = pt.zeros((self.part.max() + 1, self.share.shape[1]))[self.part].inc(self.share * flat)
        change = self.mean(errors * (flat - of_parts[self.part]).reshape(self.weight.shape))
        raised = mean * pt.exp(change / (mean * (1 - mean) + 1e-12))
        return raised / (raised + 1 - mean)


def mix_errors(g: Builder, design: Design) -> Tensor:
    """The relative error in each cell's part of the sample, which is one over the root of its effective size.

    The errors are parameters that no data inform, so the likelihood stays that of the results alone.
    """
    dims = own_dims(g, "age_band", *design.dims)
    standard = g.offsets("mix_error", *dims, centre=0, spread=1)
    if g.ignore_priors:  # these are no belief, but the sample's own error
        pm.Potential(g.claim("mix_sampling"), -0.5 * (standard**2).sum())
    size, place = design.size, design.cell
    g.graph.given_parameters += size.size
    errors = standard.reshape(size.shape) * np.sqrt(ratio(np.ones(1), size))
    # One more person in a cell adds its log size to the log-likelihood of the mix.
    raw = design.raw[design.row]
    counts = size.ravel()[place] * raw / np.bincount(place, raw)[place]
    rows = replace(design.results.rows(g.graph, place), weight=counts / design.results.people)
    follow_clusters(g, "mix", errors.ravel(), rows, cells=size.size)
    return errors


def count_clusters(g: Builder, design: Design) -> None:
    """A band may come from few of its group's clusters, and a total may rest mostly on a group with few."""
    if (clusters := g.graph.clusters) is None:
        return
    overall, total = (Average.of(design, over_groups=each) for each in (False, True))
    of_cells = design.results.allowance(g.graph, design.cell, design.shape)
    of_cells = of_cells.map(lambda each: np.broadcast_to(each, overall.weight.shape))
    of_groups = of_cells.of_sum(ratio(overall.weight**2, design.size), axis=1)
    of_groups = of_groups.at_least(clusters.by_group(design.grouping.size)[:, None])
    g.graph.allowances |= {
        "seroprevalence": of_cells,
        "test_positivity": of_cells,
        "overall_seroprevalence": of_groups,
        "total_seroprevalence": of_groups.of_sum(ratio(total.weight**2, design.size).sum(axis=1), axis=0),
    }
    if not design.dims:
        g.graph.allowances = {name: each[..., 0] for name, each in g.graph.allowances.items()}
