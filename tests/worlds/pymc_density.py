"""PyMC's own log density of a model, to hold ours to."""

import numpy as np
from pymc.model.transform.conditioning import remove_value_transforms

from bayesero.engine.density import Density
from bayesero.results.fittable import definition_of


def ours_and_pymcs(model, mode, backend="tape", points=4):
    """For each, a row for each random point: the value, and then the gradient on the natural scale."""
    density = Density(definition_of(model).renewed().graph(), backend)
    plain = remove_value_transforms(model.to_pymc())
    variables = [plain[free.variable.name] for free in density.graph.free.values()]
    function = plain.compile_fn([plain.logp(), plain.dlogp(variables)], inputs=plain.value_vars, mode=mode)

    positions = density.starts(points, np.random.default_rng(0), middle=0.9)
    natural = density.bounds.constrain(positions)
    values, gradients = density.log_density(jacobian=False).many(positions)
    assert density.backend == backend
    by_name = list(zip(variables, density.split(natural).values(), strict=True))
    theirs = [np.append(*function({each.name: rows[n] for each, rows in by_name})) for n in range(points)]
    return np.column_stack([values, gradients / density.bounds.slope(natural)]), np.array(theirs)
