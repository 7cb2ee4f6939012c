"""Sharing information between the groups of `by=`, and between the ages or cohorts within them."""

from collections.abc import Mapping
from dataclasses import replace

import pytensor.tensor as pt

from bayesero.core.priors import Prior
from bayesero.engine.graph import Quantity, Tensor
from bayesero.modelling.builder import GROUP, Builder, Dims, Where

_SPREAD = Prior("HalfNormal", sigma=0.5)
POOLED_NO_MLE = "partial pooling is one. Use pooling='none' or 'complete'"
_LINKS = {
    "probability": (lambda value: pt.log(value) - pt.log1p(-value), pt.sigmoid, "logit scale"),
    "positive": (pt.log, pt.exp, "log scale"),
    "real": (lambda value: value, lambda value: value, ""),
}
logit = _LINKS["probability"][0]


def is_partial(g: Builder) -> bool:
    return g.grouping.by is not None and g.grouping.pooling == "partial"


def own_dims(g: Builder, *dims: str) -> Dims:
    """The dimensions of something that each group has for itself, unless pooling is complete."""
    return dims if g.grouping.pooling == "complete" else (GROUP, *dims)


def shared_dims(g: Builder, *dims: str) -> Dims:
    """The dimensions of something that the groups share, unless there is no pooling."""
    return (GROUP, *dims) if g.grouping.pooling == "none" else dims


def grouped(
    g: Builder, name: str, *dims: str, fixed: Mapping[str, float] | None = None, where: Where = None
) -> Tensor:
    """A parameter with a value for each group, by group and then `dims`.

    Under partial pooling the values are normal on the logit or log scale, around `<name>_population`, which
    takes the parameter's default prior, with standard deviation `<name>_spread`. `where`, by group and
    `dims`, marks the cells that exist.
    """
    if not is_partial(g):
        return _unpooled(g, name, dims, fixed=fixed, where=where)
    if g.given(name):
        g.note(
            f"What you set for {name} applies to each {g.grouping.by} separately, in place of pooling. "
            f"To keep pooling, set {name}_population."
        )

    def hierarchy(its_dims: Dims) -> Tensor:
        link, inverse, _ = _LINKS[g.quantities[name].domain]
        _declare(g, name)
        spread = g.scale(f"{name}_spread", *its_dims[1:], no_mle=POOLED_NO_MLE)
        centre = link(g.parameter(f"{name}_population", *its_dims[1:]))
        return inverse(g.offsets(f"{name}_offset", *its_dims, centre=centre, spread=spread))

    values = g.elements(name, (GROUP, *dims), fixed=fixed, otherwise=hierarchy, where=where)
    return g.report(name, values, GROUP, *dims, where=where)


def _unpooled(g: Builder, name: str, dims: Dims, fixed: Mapping[str, float] | None, where: Where) -> Tensor:
    """Independent elements: each group's own, or under complete pooling one set for all."""
    if g.grouping.pooling == "complete":
        anywhere = None if where is None else where.any(axis=0)
        values = g.elements(name, dims, fixed=fixed, variable=f"{name}_common", where=anywhere)
    else:
        values = g.elements(name, (GROUP, *dims), fixed=fixed, where=where)
    return g.report(name, values, GROUP, *dims, where=where)


def similar_shares(g: Builder, name: str, dim: str, where: Where = None) -> Tensor:
    """Shares by group and `dim` that borrow strength along `dim`, while letting an unusual one stand out.

    Their logits are Student-t, with 4 degrees of freedom, around `<name>_typical` with scale
    `<name>_variation`. Under partial pooling that gives `<name>_population`, and each group differs from it
    by one shift (scale `<name>_spread`) and by its own Student-t terms (scale `<name>_local_variation`).
    Maximum likelihood, or a prior on `name` itself, leaves each share free.
    """
    if g.given(name) or (g.ignore_priors and not is_partial(g)):
        if not g.ignore_priors:
            g.note(f"What you set for {name} applies to each value separately, in place of pooling.")
        return _unpooled(g, name, (dim,), fixed=None, where=where)
    shared = shared_dims(g)
    variation = g.scale(f"{name}_variation", *shared, no_mle=POOLED_NO_MLE)[..., None]
    typical = logit(g.parameter(f"{name}_typical", *shared))[..., None]
    # The data fix each group's level. Centring the shifts on the typical value leaves that free to move.
    centre = 0 if is_partial(g) else typical
    logits = g.offsets(f"{name}_offset", *shared, dim, centre=centre, spread=variation, nu=4)
    if is_partial(g):
        _declare(g, name)
        g.report(f"{name}_population", pt.sigmoid(typical + logits), dim)
        spread = g.scale(f"{name}_spread", no_mle=POOLED_NO_MLE)
        shift = g.offsets(f"{name}_shift", GROUP, centre=typical, spread=spread)
        local = g.scale(f"{name}_local_variation", no_mle=POOLED_NO_MLE)
        logits = g.offsets(
            f"{name}_local_offset", GROUP, dim, centre=logits + shift[:, None], spread=local, nu=4
        )
    return g.report(name, pt.sigmoid(logits), GROUP, dim, where=where)


def walk_weights(g: Builder, name: str, terms: int, *dims: str, no_mle: str, where: Where = None) -> Tensor:
    """The weights of a random walk's components, by term and `dims`, with the learned `<name>_roughness`.

    `where`, by group and `dims`, marks the groups that have a walk. It matters only without pooling.
    """
    g.coord("term", range(1, terms + 1))
    where = where if g.grouping.pooling == "none" else None
    roughness = g.scale(f"{name}_roughness", *shared_dims(g, *dims), no_mle=no_mle, where=where)
    spread = pt.expand_dims(roughness, -1 - len(dims))
    return g.offsets(f"{name}_walk", *own_dims(g, "term", *dims), centre=0, spread=spread)


def _declare(g: Builder, name: str) -> None:
    quantity, by = g.quantities[name], g.grouping.by
    g.quantities[f"{name}_population"] = replace(quantity, label=f"{quantity.label}, in a typical {by}")
    g.quantities[f"{name}_spread"] = Quantity(
        f"{quantity.label}, spread by {by}", "positive", quantity.headline, _LINKS[quantity.domain][2]
    )
    g.defaults.setdefault(f"{name}_population", g.defaults[name])
    g.defaults.setdefault(f"{name}_spread", _SPREAD)
