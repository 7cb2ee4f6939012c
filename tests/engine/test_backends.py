"""PyTensor in place of the tape: on request, and where the tape cannot serve."""

import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import integrate, stats

import bayesero as bs
from bayesero.engine.density import Density
from bayesero.inference.sampling import internals
from bayesero.results.fittable import definition_of
from toy import Toy, ToyDefinition, sites
from worlds.designs import DESIGNS

slow = pytest.mark.slow
FELL_BACK = "PyTensor compiled this model"


def toy_with(potential):
    """The toy with `background` fixed, and a further term in `excess`."""

    class Extended(ToyDefinition):
        def build(self, g):
            super().build(g)
            pm.Potential("term", potential(g.graph.free["excess"].variable))

    class Model(Toy, definition=Extended):
        pass

    return Model(sites(100), priors={"background": 0.2})


def on_a_grid(term):
    """The posterior median and mode of `excess` in that model."""
    grid, table = np.linspace(1e-6, 1 - 1e-6, 200_001), sites(100)
    share = 1 - 0.8 * (1 - np.outer(grid, table["dose"]))
    log = stats.binom.logpmf(table["positive"], table["tested"], share).sum(axis=1)
    log += stats.beta.logpdf(grid, 1, 3) + term(grid)
    below = integrate.cumulative_trapezoid(np.exp(log - log.max()), initial=0)
    return np.interp(0.5, below / below[-1], grid), grid[log.argmax()]


def excess(fit):
    return fit.summary("excess")["estimate"].item()


@pytest.mark.fit
def test_a_potential_is_part_of_the_density():
    model = toy_with(lambda x: pt.stack([-(((x - 0.3) / 0.02) ** 2) / 4] * 2))
    median, mode = on_a_grid(lambda x: -(((x - 0.3) / 0.02) ** 2) / 2)
    assert abs(mode - on_a_grid(lambda x: 0)[1]) > 0.05
    assert excess(model.fit(seed=1)) == pytest.approx(median, abs=0.003)
    assert excess(model.fit("map", seed=1, starts=3)) == pytest.approx(mode, abs=1e-5)


def _by_scan(x):
    step = lambda total, x: total - 9 * x  # noqa: E731
    totals = pytensor.scan(step, outputs_info=[0 * x], non_sequences=[x], n_steps=3, return_updates=False)
    return totals[-1]


BEYOND_THE_TAPE = {
    "a function": (lambda x: 9 * pt.sin(7 * x), lambda x: 9 * np.sin(7 * x)),
    "an index": (lambda x: -30 * pt.stack([x, 2 * x])[(x > 0.9).astype("int64")], lambda x: -30 * x),
    "a loop": (_by_scan, lambda x: -27 * x),
}


@slow
@pytest.mark.parametrize("case", BEYOND_THE_TAPE)
def test_a_graph_that_the_tape_cannot_run_goes_to_pytensor_with_a_note(case):
    term, in_numpy = BEYOND_THE_TAPE[case]
    model = toy_with(term)
    for _ in range(2):  # the second fit takes up the first one's density
        fit = model.fit("map", seed=1, starts=3)
        assert excess(fit) == pytest.approx(on_a_grid(in_numpy)[1], abs=1e-5)
        assert [note for note in fit.notes if FELL_BACK in note and "no rule" in note] == fit.notes[-1:] != []
        assert fit.settings["backend"] == "pytensor"


@slow
def test_sampling_goes_on_if_nutpies_internal_classes_change(monkeypatch, toy_fit):
    monkeypatch.setattr(internals, "_lib", object())
    fit = Toy(sites(101)).fit(seed=1)
    assert fit.diagnostics.ok
    assert any(FELL_BACK in note and nutpie.__version__ in note for note in fit.notes)
    assert excess(fit) == pytest.approx(excess(toy_fit), abs=0.01)


def test_the_tape_needs_no_note_and_a_wrong_name_is_refused(toy_fit):
    assert toy_fit.settings["backend"] == "tape"
    assert not any(FELL_BACK in note for note in toy_fit.notes)
    with pytest.raises(bs.DataError, match="Did you mean 'pytensor'"):
        toy_fit.model.fit(backend="pytenser")


@slow
@pytest.mark.usefixtures("toy_family")
def test_every_method_and_question_has_the_same_answer_without_the_tape(monkeypatch, tmp_path):
    def answers(backend):
        model = Toy(sites(75))
        fit, mle = (model.fit(method, seed=1, backend=backend) for method in ("nuts", "mle"))
        profiled = model.fit("map", seed=1, backend=backend, interval="profile")
        loaded = bs.load(bs.save(profiled, tmp_path / f"{backend}.nc"))
        factors = [bs.bayes_factor(fit, "excess", method=method) for method in ("auto", "bridge")]
        exact = [mle.loglik, *loaded.summary("share", prob=0.8)[["estimate", "lower", "upper"]].stack()]
        return exact, fit.summary()["estimate"], [factor.log_bf01 for factor in factors]

    expected = answers("tape")
    monkeypatch.setattr("bayesero.engine.tape.recorder.Recorder.__init__", None)
    for found, wanted, tolerance in zip(answers("pytensor"), expected, (1e-5, 0.006, 0.1), strict=True):
        assert list(found) == pytest.approx(list(wanted), abs=tolerance)


@slow
def test_the_backends_agree_on_a_recentred_hierarchy_and_its_parts():
    graph = definition_of(DESIGNS["catalytic"]("partial", foi="constant", only="serology")).graph()
    rng, found = np.random.default_rng(0), []
    densities = [Density(graph, backend) for backend in ("tape", "pytensor")]
    size, points = densities[0].size, densities[0].starts(3, rng)
    moving, mixing = rng.random(size) < 0.5, np.eye(size) + 0.02 * rng.normal(size=(size, size))
    centring = rng.random((size, 2))
    for density in densities:
        density.centring = centring
        part = density.restricted(moving, points[0], prior=True, jacobian=True)
        programs = density.log_density(), density.through(lambda position: mixing @ position)
        results = [*(each.many(points) for each in programs), part.many(points[:, moving])]
        found.append(np.hstack([np.column_stack(each) for each in results]))
    assert np.isfinite(found[0]).all()
    np.testing.assert_allclose(*found, rtol=1e-8, atol=1e-8)
