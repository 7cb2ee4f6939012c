"""The tape and the batched evaluator against PyTensor's own values and gradients."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import special

from bayesero.engine.evaluation import Evaluator
from bayesero.engine.tape.lowering import Unsupported, lower
from bayesero.engine.tape.program import Tape
from bayesero.engine.tape.recorder import Recorder

MATRIX = np.arange(12.0).reshape(2, 6) / 7
CASES = {
    "arithmetic": lambda x: (2 - x) * x[::-1] / (3 + x**2) - 1 / (5 + x),
    "powers": lambda x: abs(x) ** x[0] + pt.sqrt(x**2 + 1) + 2**x,
    "logarithms": lambda x: pt.log(pt.exp(x) + 1) + pt.log1p(x**2) + pt.expm1(x) + pt.log1mexp(-abs(x)),
    "logistic": lambda x: pt.sigmoid(9 * x) + pt.softplus(9 * x),
    "special": lambda x: pt.gammaln(pt.exp(2 * x)) + pt.erf(x) + pt.erfc(x) + pt.erfcx(30 * abs(x)),
    "choices": lambda x: pt.switch(x > 0, x**3, pt.clip(x, -1, -0.2)) + pt.minimum(x, x[2]) + x.max(),
    "indexing": lambda x: pt.concatenate([x[[0, 0, 4]], x.reshape((2, 3)).T[1], pt.repeat(x[:2], 2)]) ** 2,
    "increments": lambda x: pt.inc_subtensor(x[[1, 1, 3]], x[3:] ** 2) * pt.set_subtensor(x[:2], 3.0),
    "reductions": lambda x: pt.cumsum(x) * pt.cumprod(x) + x.reshape((2, 3)).prod(axis=1).sum(),
    "products": lambda x: (MATRIX @ x) ** 2 + (x[:, None] * x).mean(),
    "many terms": lambda x: pt.add(*[x * k for k in range(20)]) ** 2,
}


def program(x, total):
    recorder = Recorder(6)
    return Tape(recorder, lower(recorder, [total], {x: recorder.position})[0])


@pytest.mark.parametrize("case", CASES)
def test_value_and_gradient(case):
    x = pt.vector(shape=(6,))
    total = CASES[case](x).sum()
    expected = pytensor.function([x], [total, pt.grad(total, x)], mode="FAST_COMPILE")
    tape, points = program(x, total), np.random.default_rng(0).normal(size=(5, 6))
    batched = Evaluator([x], [total])([points])[0]
    assert list(batched) == pytest.approx([float(expected(point)[0]) for point in points], rel=1e-11)
    for point, value, gradient in zip(points, *tape.many(points), strict=True):
        assert value == tape(point)[0] == pytest.approx(expected(point)[0], rel=1e-11)
        assert gradient == pytest.approx(expected(point)[1], rel=1e-7)


def test_a_branch_not_taken_cannot_spoil_the_gradient():
    x = pt.vector(shape=(6,))
    value, gradient = program(x, pt.switch(x > 0, pt.log(x), x).sum())(np.array([-1.0, 0, 1, 1, 1, 2]))
    assert value == pytest.approx(np.log(2) - 1)
    assert list(gradient) == [1, 1, 1, 1, 1, 0.5]


def test_an_impossible_point_is_minus_infinity():
    x = pt.vector(shape=(6,))
    tape = program(x, pt.log(x).sum())
    assert tape(-np.ones(6))[0] == tape.many(-np.ones((1, 6)))[0][0] == -np.inf


def test_an_operation_without_a_rule_is_refused():
    x = pt.vector(shape=(6,))
    with pytest.raises(Unsupported, match="no rule"):
        program(x, pt.sin(x).sum())


def test_more_terms_than_numpy_takes_at_once():
    x = pt.vector(shape=(6,))
    total = pt.add(*[pt.exp(k * x[0] / 40) for k in range(40)])
    expected = np.exp(np.arange(40) / 40).sum()
    assert Evaluator([x], [total])([np.ones((1, 6))])[0][0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("ours", "exact"),
    [
        (pt.exp, np.exp),
        (pt.expm1, np.expm1),
        (pt.log, np.log),
        (pt.log1p, np.log1p),
        (pt.sigmoid, special.expit),
        (pt.softplus, lambda x: np.logaddexp(0, x)),
    ],
)
def test_elementary_functions_over_their_whole_range(ours, exact):
    x = pt.vector(shape=(6,))
    sizes = np.concatenate([np.logspace(-300, 300, 2001), np.linspace(0, 3, 1001), np.linspace(3, 700, 1001)])
    points = np.concatenate([sizes, -sizes])
    with np.errstate(all="ignore"):
        expected = exact(points)
    # Six at once reach both the vector loop and its remainder.
    values = program(x, ours(x).mean()).many(np.repeat(points[:, None], 6, axis=1))[0]
    finite = np.isfinite(expected)
    assert values[finite] == pytest.approx(expected[finite], rel=2e-15, abs=1e-306)
    assert (values[~finite] == -np.inf).all()
