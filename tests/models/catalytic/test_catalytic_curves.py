"""The graph against differential equations and adaptive quadrature, written out literally."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from scipy.special import gammaln

import bayesero as bs
from bayesero.core.priors import in_scipy
from bayesero.engine.density import Density
from bayesero.modelling.truth import Truth
from bayesero.results.fittable import definition_of

FORCE = {"risk": 2.2, "peak_share": 0.6, "infection_scale": 4.5, "infection_shape": 2.4}
VACCINE = {"effectiveness": 0.7, "vaccination_height": 1.4, "vaccination_scale": 0.9, "vaccination_shape": 4}
BANDS = [(0, 0.5), (0.5, 0.75), (0.75, 1), (1, 2), (2, 25 / 12), (25 / 12, 5), (5, 15), (15, 40)]
LABELS = [
    "0-5 months",
    "6-8 months",
    "9-11 months",
    "12-23 months",
    "24 months",
    "25-59 months",
    "5-14",
    "15-39",
]
POSITIVE = np.array([3, 5, 9, 20, 25, 30, 36, 39])
TABLES = {
    "serology": pd.DataFrame({"age": LABELS, "positive": POSITIVE, "tested": 40}),
    "vaccination": pd.DataFrame({"age": LABELS, "vaccinated": POSITIVE - 2, "surveyed": 50}),
    "cases": pd.DataFrame({"age": LABELS, "cases": [9, 20, 0, 50, 4, 90, 70, 10]}),
}


def force(age, values=FORCE):
    peak = stats.weibull_min(values["infection_shape"], scale=values["infection_scale"])
    share = values["peak_share"]
    return values["risk"] * (share * peak.pdf(age) / peak.cdf(10) + (1 - share) / 10)


def compartments(protection="per_child", reversion=0.0, duration=None, growth=0.0):
    """Maternal, susceptible and immune, before and after a dose; then the integrals that the tables see."""
    height, scale, shape = (VACCINE[f"vaccination_{name}"] for name in ("height", "scale", "shape"))
    take, loss = VACCINE["effectiveness"], 1 / duration if duration else 0
    ages = np.linspace(0, 40, 40_001)
    forces = force(ages)

    def change(age, state):
        f = np.interp(age, ages, forces)
        dose = height * shape / scale * (age / scale) ** (shape - 1) * np.exp(-((age / scale) ** shape))
        maternal, susceptible, immune = state[:6].reshape(2, 3).T
        flows = np.column_stack(
            [
                -loss * maternal,
                loss * maternal - f * susceptible + reversion * immune,
                f * susceptible - reversion * immune,
            ]
        )
        flows += np.outer([-1, 1], dose * state[:3])
        protected = take * dose * (state[:2] if protection == "per_child" else state[:6].reshape(2, 3)[:, :2])
        rows = 1 if protection == "per_child" else slice(None)
        flows[rows, :2] -= protected
        flows[rows, 2] += protected.sum(axis=-1)
        seen = [1 - susceptible.sum(), state[3:6].sum(), f * susceptible.sum() * np.exp(-growth * age)]
        return np.append(flows, seen)

    birth = np.eye(9)[0 if duration else 1]
    solution = integrate.solve_ivp(change, (0, 40), birth, rtol=1e-8, atol=1e-11, dense_output=True).sol
    lower, upper = np.transpose(BANDS)
    positive, vaccinated, cases = (solution(upper) - solution(lower))[6:]
    width = upper - lower
    return {"serology": positive / width, "vaccination": vaccinated / width, "cases": cases / cases.sum()}


def evaluate(model, values):
    return Truth(definition_of(model).graph(), values)


def loglik(model, values):
    density = Density(definition_of(model).graph())
    natural = density.join({name: np.array([value], float) for name, value in values.items()})
    return density.log_density(prior=False, jacobian=False)(density.bounds.unconstrain(natural)[0])[0]


@pytest.mark.parametrize(
    ("protection", "reversion", "duration", "growth"),
    [
        ("per_child", 0, None, None),
        ("hazard", 0, None, 0.03),
        ("per_child", 0.08, None, None),
        ("per_child", 0, 0.3, None),
        ("per_child", 0.08, 0.3, 0.03),
        ("hazard", 0.08, 0.3, None),
    ],
)
def test_bands_match_the_differential_equations(protection, reversion, duration, growth):
    model = bs.Catalytic(
        **TABLES, protection=protection, seroreversion=bool(reversion), maternal=bool(duration), growth=growth
    )
    extra = {"seroreversion": reversion, "maternal_duration": duration}
    truth = evaluate(model, FORCE | VACCINE | {name: value for name, value in extra.items() if value})
    for name, expected in compartments(protection, reversion, duration, growth or 0).items():
        np.testing.assert_allclose(truth(name), expected, atol=3e-4 if reversion or duration else 2e-5)


def test_likelihood_is_binomial_and_multinomial_with_an_imperfect_test():
    shares = compartments()
    positive = 0.9 * shares["serology"] + 0.03 * (1 - shares["serology"])
    expected = (
        POSITIVE @ np.log(positive)
        + (40 - POSITIVE) @ np.log1p(-positive)
        + (POSITIVE - 2) @ np.log(shares["vaccination"])
        + (52 - POSITIVE) @ np.log1p(-shares["vaccination"])
        + TABLES["cases"]["cases"] @ np.log(shares["cases"])
    )
    model = bs.Catalytic(**TABLES, sensitivity=0.9, specificity=0.97)
    assert loglik(model, FORCE | VACCINE) == pytest.approx(expected, abs=0.01)


def test_overdispersed_likelihood_matches_scipy_and_its_units_add_up():
    model = bs.Catalytic(**TABLES, overdispersion=True)
    values = FORCE | VACCINE | {f"{name}_dispersion": 0.05 for name in TABLES}
    graph = definition_of(model).graph()
    graph.internal |= {f"units {each.table}": each.logp for each in graph.units}
    truth, size, expected = Truth(graph, values), 19, {}
    for name, positive, tested in (("serology", POSITIVE, 40), ("vaccination", POSITIVE - 2, 50)):
        share = truth(name)
        with_coefficient = stats.betabinom.logpmf(positive, tested, share * size, (1 - share) * size)
        expected[name] = with_coefficient - stats.binom.logpmf(positive, tested, 0.5) - tested * np.log(2)
        np.testing.assert_allclose(truth(f"units {name}"), expected[name], atol=1e-3)
    cases = TABLES["cases"]["cases"].to_numpy()
    coefficient = gammaln(cases.sum() + 1) - gammaln(cases + 1).sum()
    expected["cases"] = (
        stats.dirichlet_multinomial.logpmf(cases, truth("cases") * size, cases.sum()) - coefficient
    )
    assert truth("units cases").sum() == pytest.approx(expected["cases"], abs=1e-3)
    assert loglik(model, values) == pytest.approx(sum(map(np.sum, expected.values())), abs=0.01)
    assert {each.unit for each in graph.units} == {"cell"}


@pytest.mark.parametrize("shape", [0.5, 1, 6])
def test_case_shares_are_exact_even_if_the_force_is_infinite_at_birth(shape):
    values = FORCE | {"infection_shape": shape}
    peak = stats.weibull_min(shape, scale=4.5)
    edges = np.append(np.transpose(BANDS)[0], 40)
    infected = -np.diff(np.exp(-2.2 * (0.6 * peak.cdf(edges) / peak.cdf(10) + 0.04 * edges)))
    shares = evaluate(bs.Catalytic(cases=TABLES["cases"]), values)("cases")
    np.testing.assert_allclose(shares, infected / infected.sum(), rtol=2e-3)


def test_monthly_bands_are_averaged_and_not_taken_at_their_middle():
    table = pd.DataFrame({"age_months": np.arange(60), "positive": 1, "tested": 2})
    shares = evaluate(bs.Catalytic(table, foi="constant"), {"risk": 10})("serology")
    expected = 1 + 12 * np.diff(np.exp(-np.arange(61) / 12))
    np.testing.assert_allclose(shares, expected, atol=1e-7)


def test_a_pyramid_weights_cases_by_people_per_year_of_age():
    cases = pd.DataFrame({"age": ["0-2", "3-9"], "cases": 5})
    pyramid = pd.DataFrame({"age": ["0-4", "5-14"], "population": [500, 400]})
    shares = evaluate(bs.Catalytic(cases=cases, population=pyramid, foi="constant"), {"risk": 1})("cases")
    first, second, third = -np.diff(np.exp(-0.1 * np.array([0, 3, 5, 10]))) * [100, 100, 40]
    assert shares[0] == pytest.approx(first / (first + second + third), abs=1e-7)


def test_calendar_time_follows_each_cohort_through_several_surveys():
    table = pd.DataFrame(
        {"survey_year": [2000, 2000, 2010, 2010], "age": ["0-4", "5-19"] * 2, "pos": 1, "tot": 2}
    )
    model = bs.Catalytic(table, foi="time")
    years = definition_of(model).graph().coords["year"]
    rates = np.where(years < 1995, 0.2, 0.01) + 0.3 * (years == 2008)
    truth = evaluate(model, {"foi": rates})

    def positive(survey, ages):
        calendar = np.append(years, years[-1] + 1)
        total = np.append(0, np.cumsum(rates))
        return 1 - np.exp(
            np.interp(survey + 0.5 - ages, calendar, total) - np.interp(survey + 0.5, calendar, total)
        )

    middles = (np.arange(6000) + 0.5) / 6000
    expected = [
        positive(year, a + (b - a) * middles).mean() for year in (2000, 2010) for a, b in ((0, 5), (5, 20))
    ]
    np.testing.assert_allclose(truth("serology"), expected, atol=1e-5)
    np.testing.assert_allclose(truth("seroprevalence")[0, 0], positive(2000, np.arange(1, 21)), atol=1e-12)
    assert truth("risk")[0] == pytest.approx(0.4)


def test_force_by_year_of_age_adds_up():
    model = bs.Catalytic(pd.DataFrame({"age": range(12), "positive": 1, "tested": 2}), foi="age")
    rates = np.linspace(0.3, 0.02, 12)
    truth = evaluate(model, {"foi_steps": rates})
    np.testing.assert_allclose(truth("susceptible")[0], np.exp(-np.cumsum(rates)))
    assert truth("risk")[0] == pytest.approx(rates[:10].sum())


def test_mean_age_at_infection_is_that_of_a_truncated_exponential():
    truth = evaluate(bs.Catalytic(TABLES["serology"], foi="constant"), {"risk": 1})
    assert truth("mean_age_at_infection")[0] == pytest.approx(stats.truncexpon(4, scale=10).mean(), abs=1e-5)


def test_published_parameters_give_the_papers_curve_under_its_priors():
    model = bs.Catalytic(**TABLES, form="published")
    weight, height, rate = 0.4, 3, 0.12
    values = {"weibull_weight": weight, "infection_height": height, "constant_rate": rate}
    truth = evaluate(model, values | VACCINE | {"infection_scale": 4.5, "infection_shape": 2.4})
    months = 12 * definition_of(model).graph().coords["age"]
    infection = weight * height * stats.weibull_min.cdf(months, 2.4, scale=54) + (1 - weight) * 0.01 * months
    vaccination = 0.7 * 1.4 * stats.weibull_min.cdf(months, 4, scale=10.8)
    np.testing.assert_allclose(truth("seroprevalence")[0], 1 - np.exp(-infection - vaccination))
    assert truth("risk")[0] == pytest.approx(infection[months == 120][0])
    means = {name: in_scipy(free.prior).mean() for name, free in definition_of(model).graph().free.items()}
    assert [
        12 * means["infection_scale"],
        means["vaccination_shape"],
        means["infection_height"],
    ] == pytest.approx([2 * 500, 2 * 5, 2 * 15])
