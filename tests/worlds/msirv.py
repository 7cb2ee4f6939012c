"""An age-structured measles model: Maternally immune, Susceptible, Infectious, Recovered, Vaccinated.

The force of infection comes from contacts with infectious people, and changes as coverage rises. Each step
is one generation of infection, half a month, and everyone then moves up one age class of that width.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

STEPS = 24  # in a year
_OLDEST = 70
_AGE = (np.arange(_OLDEST * STEPS) + 0.5) / STEPS
_BURN_IN = 60
_BIRTHS_GROW = 0.03
_IMPORTED = 1e-6  # infectious visitors for each resident, in each step


@dataclass(frozen=True)
class Epidemic:
    """By age class: shares at the end, and the cases and mean yearly force of the last seven years."""

    age: np.ndarray
    positive: np.ndarray
    vaccinated: np.ndarray
    cases: np.ndarray
    foi: np.ndarray


def contacts() -> np.ndarray:
    """Synthetic, symmetric rates between single years of age: peers, schools, parents, and anyone."""
    age = np.arange(_OLDEST) + 0.5
    gap, mean = np.abs(age[:, None] - age), (age[:, None] + age) / 2
    peers = np.exp(-((gap / 4) ** 2)) * (1.5 + 3 * np.exp(-(((mean - 10) / 6) ** 2)))
    outgoing = 1 - 0.8 * np.exp(-age / 3)  # the youngest mostly stay at home
    return (0.6 + peers + np.exp(-(((gap - 27) / 6) ** 2))) * np.outer(outgoing, outgoing)


def run(
    take: float = 1, r0: float = 15, coverage: float = 0.5, rising: int = 30, years: int = 50
) -> Epidemic:
    """Coverage rises from 0 over `rising` of `years`. A dose protects with chance `take`."""
    age, people = _AGE, _people()
    by_year = people.reshape(-1, STEPS).sum(axis=1)
    transmission = contacts()
    transmission *= r0 / np.linalg.eigvals(by_year[:, None] * transmission).real.max()
    # Doses come from 8 months, soon for most and late for a few: a log-logistic delay.
    delay = np.maximum(np.arange(len(age) + 1) / STEPS - 8 / 12, 0) ** 2
    timing = np.diff(delay / (delay + 0.2**2))

    # Shares of each age class: M, S, I, R and V, for those without a dose and for those with one.
    state = np.zeros((2, 5, len(age)))
    state[0, 1] = np.exp(-age / 3)
    state[0, 3] = 1 - state[0, 1]
    maternal, susceptible, infectious, recovered, protected = (state[:, each] for each in range(5))
    cases, foi = np.zeros(len(age)), np.zeros(len(age))
    for step in range(-_BURN_IN * STEPS, years * STEPS):
        spreading = (infectious.sum(axis=0) * people).reshape(-1, STEPS).sum(axis=1) + _IMPORTED * by_year
        force = np.repeat(transmission @ spreading, STEPS)
        recovered += infectious
        infectious[:] = susceptible * -np.expm1(-force)
        susceptible -= infectious
        waned = maternal * -np.expm1(-4 / STEPS)
        maternal -= waned
        susceptible += waned

        due = coverage * np.clip(step / STEPS / rising, 0, 1) * timing
        dosed = state[0] * np.minimum(due / state[0].sum(axis=0), 1)
        state[0] -= dosed
        state[1] += dosed
        state[1, :2] -= take * dosed[:2]
        protected[1] += take * dosed[:2].sum(axis=0)
        if step >= (years - 7) * STEPS:
            cases += infectious.sum(axis=0) * people
            foi += force / 7
        state[..., 1:] = state[..., :-1].copy()
        state[..., 0] = 0
        maternal[0, 0] = 1
    # The last move left each class at the start of its width.
    return Epidemic(age - 0.5 / STEPS, 1 - susceptible.sum(axis=0), state[1].sum(axis=0), cases, foi)


def survey(
    epidemic: Epidemic,
    rng: np.random.Generator,
    true_reports: float = 1,
    sera: int = 7960,
    interviews: int = 10366,
    cases: int = 19353,
    oldest_case: int = 20,
) -> dict[str, pd.DataFrame]:
    """Tables of the paper's sizes. Only a share `true_reports` of reported vaccinations took place."""
    months = np.arange(6, 60)

    def sample(share: np.ndarray, size: int, some: str, every: str) -> pd.DataFrame:
        asked = rng.multinomial(size, np.full(len(months), 1 / len(months)))
        chance = np.interp((months + 0.5) / 12, epidemic.age, share)
        return pd.DataFrame({"age_months": months, some: rng.binomial(asked, chance), every: asked})

    by_year = epidemic.cases.reshape(-1, STEPS).sum(axis=1)[:oldest_case]
    return {
        "serology": sample(epidemic.positive, sera, "positive", "tested"),
        "vaccination": sample(
            np.minimum(epidemic.vaccinated / true_reports, 1), interviews, "vaccinated", "surveyed"
        ),
        "cases": pd.DataFrame(
            {"age": np.arange(oldest_case), "cases": rng.multinomial(cases, by_year / by_year.sum())}
        ),
    }


def pyramid() -> pd.DataFrame:
    """The model's own population by year of age."""
    return pd.DataFrame({"age": np.arange(_OLDEST), "population": _people().reshape(-1, STEPS).sum(axis=1)})


def _people() -> np.ndarray:
    """A stable population, with high child mortality and growing births."""
    people = np.exp(-_BIRTHS_GROW * _AGE - np.cumsum(0.008 + 0.12 * np.exp(-_AGE)) / STEPS)
    return people / people.sum()
