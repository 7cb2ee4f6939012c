"""A whole family in one file: the share positive at each of a few sites."""

from dataclasses import dataclass

import pandas as pd

from bayesero.core.priors import Prior, read_priors
from bayesero.engine.graph import Check, Quantity
from bayesero.modelling.definition import Definition
from bayesero.modelling.likelihoods.counts import observe_binomial
from bayesero.modelling.model import Model
from bayesero.modelling.recipe import Grouping, Recipe
from bayesero.results.fittable import Narrative
from bayesero.results.wording import percent_with_interval
from bayesero.tables.formats.sources import Source
from bayesero.tables.reader import Reader

QUANTITIES = {
    "background": Quantity("Share positive without the source", headline=True),
    "excess": Quantity("Share of the rest made positive by the source", headline=True),
    "share": Quantity("Share positive"),
}
PRIORS = {"background": Prior("Beta", alpha=1, beta=1), "excess": Prior("Beta", alpha=1, beta=3)}


@dataclass(frozen=True)
class Options:
    power: float


class ToyDefinition(Definition):
    OPTIONS, QUANTITIES, PRIORS = Options, QUANTITIES, PRIORS

    def build(self, g):
        sites = self.recipe.tables["sites"]
        dose, positive, tested = (sites[name].to_numpy() for name in ("dose", "positive", "tested"))
        g.coord("dose", dose)
        spared = (1 - g.parameter("background")) * (
            1 - g.parameter("excess") * dose**self.recipe.options.power
        )
        share = g.report("share", 1 - spared, "dose")
        observe_binomial(g, "sites", share, positive, tested)
        g.check("positive", Check("Share positive", "share", positive, tested))

    def simulate(self, truth, rng):
        sites = self.recipe.tables["sites"]
        return {"sites": sites.assign(positive=rng.binomial(sites["tested"].astype(int), truth("share")))}

    def export(self, tables):
        return tables["sites"]

    def narrate(self, summarise):
        return Narrative("A toy", f"The excess is {percent_with_interval(summarise('excess').iloc[0])}.")


class Toy(Model, definition=ToyDefinition):
    """At each `dose`, the share positive is `1 - (1 - background) * (1 - excess * dose**power)`."""

    def __init__(self, sites: Source, power=1.0, *, priors=None, **reading):
        reader = Reader(reading)
        table = reader.open(sites, "sites")
        columns = {name: table.counts(table.require(name)) for name in ("positive", "tested")}
        columns["dose"] = table.proportions(table.require("dose"))
        notes = tuple(reader.finish())
        cells = pd.DataFrame(columns).groupby("dose", as_index=False).sum()
        super().__init__(
            Recipe({"sites": cells}, Options(float(power)), read_priors(priors), Grouping(), notes)
        )


def sites(exposed, tested=300):
    """A fifth are positive without the source, and `exposed` at the full dose."""
    positive = [tested // 5, (tested // 5 + exposed) // 2, exposed]
    return pd.DataFrame({"dose": [0, 0.5, 1], "positive": positive, "tested": tested})
