"""The closed form, against reference values and a numerical solution of the differential equations."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
import pytest
from scipy.integrate import quad_vec, solve_ivp

import bayesero as bs
from bayesero.engine.density import Density
from bayesero.engine.tape.lowering import lower
from bayesero.engine.tape.program import Tape
from bayesero.engine.tape.recorder import Recorder
from bayesero.modelling.truth import Truth
from bayesero.models.efficacy.solution import Lives, Solution
from bayesero.results.fittable import definition_of

HERE = Path(__file__).parent
PERIODS = [1978.5, 1982.5, 1986.5, 1990.5]
BREAKS = [1, 2, 7, 11]


def one_cohort(birth, coverage, survey_age):
    limits = {"birth_from": [birth - 0.25], "birth_to": birth + 0.25}
    return pd.DataFrame(limits | {"coverage": coverage, "survey_age": survey_age})


def susceptible(model, values):
    return Truth(definition_of(model).graph(), values)("susceptible")


def rates(uptake, breaks, coverage, survey_age):
    relative = np.insert(uptake, min(1, len(uptake)), 1)
    years = [max(min(high, survey_age) - low, 0) for low, high in pairwise([0, *breaks])]
    return relative * -np.log(1 - coverage) / (relative @ years)


def integrate(birth, age, rate, breaks, efficacy, periods, waning, loss):
    """The five compartments: maternal and susceptible, each unvaccinated and vaccinated; and immune."""
    state = [1, 0, 0, 0, 0] if loss else [0, 0, 1, 0, 0]
    cuts = np.unique(np.clip([0, age, *breaks, *(np.array(periods) - birth)], 0, age))
    for start, end in pairwise(cuts):
        phi = [*rate, 0][np.digitize((start + end) / 2, breaks)]
        take = efficacy[np.searchsorted(periods, birth + (start + end) / 2)]

        def change(_, y, phi=phi, take=take):
            return [
                -(loss + phi) * y[0],
                phi * y[0] - loss * y[1],
                loss * y[0] - phi * y[2],
                loss * y[1] + (1 - take) * phi * y[2] + waning * y[4],
                take * phi * y[2] - waning * y[4],
            ]

        state = solve_ivp(change, (start, end), state, "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
    return state[2:]


@pytest.mark.parametrize(
    "row", list(pd.read_csv(HERE / "efficacy_points.csv").itertuples()), ids=lambda row: row.case
)
def test_reference_points(row):
    birth = row.birth_decimal_year
    case = pd.DataFrame({"birth_date": [birth], "onset_date": birth + row.onset_age, "vaccinated": 0})
    values = {"uptake": [row.q1, row.q2, row.q3], "efficacy": [row.r1, row.r2, row.r3, row.r4, row.r5]}
    for waning in {True, row.sigma > 0}:
        cohort = one_cohort(birth, row.coverage, row.survey_age)
        model = bs.Efficacy(case, cohort, PERIODS, waning=waning, maternal_duration=1 / row.delta)
        found = susceptible(model, values | ({"waning": row.sigma} if waning else {}))
        np.testing.assert_allclose(found[:, 0], [row.P_n, row.P_v], rtol=0, atol=1e-10)


@pytest.mark.parametrize("seed", range(12))
def test_random_parameters_match_the_differential_equations(seed):
    rng = np.random.default_rng(seed)
    breaks = np.cumsum(rng.uniform(0.3, 4, 1 + seed % 5))
    periods = np.sort(rng.uniform(1978, 1995, seed % 6))
    uptake, efficacy = rng.lognormal(-1, 1.5, len(breaks) - 1), rng.random(len(periods) + 1)
    waning, duration = rng.exponential(0.3) * (seed % 3 > 0), rng.uniform(0.1, 1.5) * (seed % 4 > 0)
    coverage, survey_age = rng.uniform(0.05, 0.99), breaks[0] + rng.uniform(0.2, 10)
    birth = np.sort(rng.uniform(1979.75, 1980.25, 8))
    age = rng.uniform(0.05, 20, 8)
    cases = pd.DataFrame({"birth_date": birth, "onset_date": birth + age, "vaccinated": 0})
    cohort = one_cohort(1980, coverage, survey_age)
    model = bs.Efficacy(cases, cohort, periods, breaks, waning > 0, maternal_duration=duration)
    values = {"efficacy": efficacy} | ({"waning": waning} if waning else {})
    found = susceptible(model, values | ({"uptake": uptake} if len(uptake) else {}))
    rate, loss = rates(uptake, breaks, coverage, survey_age), duration and 1 / duration
    expected = [
        integrate(*person, rate, breaks, efficacy, periods, waning, loss)[:2]
        for person in zip(birth, age, strict=True)
    ]
    np.testing.assert_allclose(found.T, expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("seed", range(4))
def test_stopping_at_the_survey_matches_the_differential_equations(seed):
    rng = np.random.default_rng(seed)
    uptake, efficacy, waning = rng.lognormal(-1, 1, 3), rng.random(5), rng.exponential(0.1)
    coverage, survey_age, duration = rng.uniform(0.3, 0.95), [1.5, 2, 4.3, 9][seed], 0.5 * (seed % 2)
    birth, age = np.sort(rng.uniform(1979.75, 1980.25, 8)), rng.uniform(0.05, 15, 8)
    cases = pd.DataFrame({"birth_date": birth, "onset_date": birth + age, "vaccinated": 0})
    cohort = one_cohort(1980, coverage, survey_age)
    model = bs.Efficacy(cases, cohort, PERIODS, waning=True, maternal_duration=duration, after_survey="stop")
    found = susceptible(model, {"efficacy": efficacy, "uptake": uptake, "waning": waning})
    breaks = [*(each for each in BREAKS if each < survey_age), survey_age]
    rate = rates(uptake, BREAKS, coverage, survey_age)[: len(breaks)]
    expected = [
        integrate(*person, rate, breaks, efficacy, PERIODS, waning, duration and 1 / duration)[:2]
        for person in zip(birth, age, strict=True)
    ]
    np.testing.assert_allclose(found.T, expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    "point",
    [
        [0.1, 0.4, 0.4, 0.2, 0.4],  # waning equals the rate of vaccination
        [0.1, 0.4, 0.3, 0.2, 2.4],  # and that rate plus the loss of maternal protection
        [0.0, 0.4, 0.3, 0.0, 0.0],  # both are zero
        [0.0, 0.0, 0.0, 0.0, 0.0],
        [0.1, 0.4, 0.3, 0.2, 0.4 + 1e-7],
        [0.1, 0.4, 0.3, 0.2, 40.0],
    ],
)
def test_value_and_gradient_are_right_where_the_rates_meet(point):
    efficacy, point = np.array([0.3, 0.5, 0.7, 0.9, 0.6]), np.array(point)
    position = pt.vector("position", shape=(5,))
    solution = Solution(position[None, :4], np.array(BREAKS, float), 0.5, position[4:])
    ages = np.array([1.6, 9, 12.5])
    lives = Lives(np.zeros(3, int), np.zeros(3, int), np.full(3, 1981.0), ages)
    total = solution.immune(lives, pt.as_tensor(efficacy[None]), np.array(PERIODS)).sum()

    def numerical(at):
        return sum(integrate(1981, age, at[:4], BREAKS, efficacy, PERIODS, at[4], 2)[2] for age in ages)

    slopes = [(numerical(point + step) - numerical(point - step)) / 2e-5 for step in 1e-5 * np.eye(5)]
    recorder = Recorder(5)
    on_tape = Tape(recorder, lower(recorder, [total], {position: recorder.position})[0])(point)
    mode = pytensor.compile.mode.Mode("py", None)
    in_pytensor = pytensor.function([position], [total, pt.grad(total, position)], mode=mode)(point)
    for value, gradient in (on_tape, in_pytensor):
        assert value == pytest.approx(numerical(point), abs=1e-10)
        np.testing.assert_allclose(gradient, slopes, atol=1e-5)


def test_counts_are_averaged_over_birth_dates():
    """Births span changes of efficacy, an age break and the onset itself."""
    limits = {"birth_from": [1980.3, 1984.6], "birth_to": [1984.6, 1987.9]}
    table = pd.DataFrame(
        limits | {"coverage": 0.8, "survey_age": 7, "vaccinated_cases": 1, "unvaccinated_cases": 1}
    )
    values = {"uptake": [0.2, 0.5, 0.2], "efficacy": [0.3, 0.5, 0.9, 0.2, 0.6], "waning": 0.03}
    found = susceptible(bs.Efficacy(table, table, PERIODS, waning=True, onset=1987.2), values)
    rate = rates(values["uptake"], BREAKS, 0.8, 7)

    def shares(birth):
        return integrate(birth, 1987.2 - birth, rate, BREAKS, values["efficacy"], PERIODS, 0.03, 2)[:2]

    kinks = np.subtract.outer([*PERIODS, 1987.2], [0, *BREAKS]).ravel()
    for cell, (start, end) in enumerate([(1980.3, 1984.6), (1984.6, 1987.2)]):
        expected = quad_vec(shares, start, end, points=kinks, quadrature="gk15")[0] / (end - start)
        np.testing.assert_allclose(found[:, cell], expected, rtol=0, atol=1e-6)


def test_likelihood_of_each_kind_of_case():
    """The paper's equations 10 to 13, with its density of the age at vaccination written out."""
    cases = pd.DataFrame(
        {
            "birth_date": [1981.1, 1981.1, 1980.9, 1980.8, 1981.2],
            "onset_date": [1992.2, 1992.2, 1993.1, 1992.7, 1984.4],
            "vaccinated": [0, 1, 1, 1, 1],
            "vaccination_date": [None, None, 1982.2, 1988.9, 1981.6],
            "count": [3, 2, 1, 2, 1],
        }
    )
    uptake, efficacy, waning = [0.2, 0.5, 0.3], [0.3, 0.5, 0.9, 0.2, 0.6], 0.04
    rate, expected = rates(uptake, BREAKS, 0.7, 7), []
    for birth, onset, vaccinated, dose, _ in cases.to_numpy():
        age, then = onset - birth, dose - birth
        shares = integrate(birth, age, rate, BREAKS, efficacy, PERIODS, waning, 2)[:2]
        own = shares[int(vaccinated)]
        if not np.isnan(dose):
            take = efficacy[np.searchsorted(PERIODS, dose)]
            unvaccinated = np.exp(-rate @ np.diff(np.minimum([0, *BREAKS], then)))
            blocked = np.exp(-2 * then) * (1 - np.exp(-2 * (age - then)))
            failed = (1 - np.exp(-2 * then)) * (1 - take + take * (1 - np.exp(-waning * (age - then))))
            own = rate[np.digitize(then, BREAKS)] * unvaccinated * (blocked + failed)
        expected.append(np.log(own / shares.sum()))

    graph = definition_of(bs.Efficacy(cases, one_cohort(1981, 0.7, 7), PERIODS, waning=True)).graph()
    density = Density(graph)
    values = {"uptake": uptake, "efficacy": efficacy, "waning": waning}
    position = density.bounds.unconstrain(density.join({k: np.array([v]) for k, v in values.items()})[0])
    loglik = density.log_density(prior=False, jacobian=False)(position)[0]
    assert loglik == pytest.approx(cases["count"] @ np.array(expected), abs=1e-8)
    (units,) = graph.units
    graph.internal["each"] = units.logp
    each = np.repeat(Truth(graph, values)("each"), units.count)
    np.testing.assert_allclose(np.sort(each), np.sort(np.repeat(expected, cases["count"])), atol=1e-8)
    assert graph.people == 9


def test_the_tape_grows_in_proportion_to_the_cases(children):
    def length(cases):
        model = bs.Efficacy(children.outbreak(cases, seed=1), children.COHORTS, PERIODS)
        return Density(definition_of(model).graph()).log_density().length

    assert length(4000) < 10.5 * length(400)
