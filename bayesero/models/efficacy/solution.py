"""The closed-form solution of the model's differential equations.

With vaccination at the rate phi, a share U(s) is unvaccinated at age s. Maternal protection has ended for
M(s) = 1 - exp(-delta s), and only they can respond to a dose. Immunity wanes at the rate sigma. So the share
who are immune at age a, among those born at b, is

    R(a) = integral from 0 to a of  r(b + s) phi(s) U(s) M(s) exp(-sigma (a - s)) ds.

G is the same integral for a perfect vaccine, r = 1. Efficacy r is a step function, so with x for the ages at
which it changed,

    R(a) = r(latest) G(a) + sum over x of (r(before x) - r(after x)) G(x) exp(-sigma (a - x)).
"""

from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from bayesero.engine.graph import Tensor

# Keeps two equal rates apart. The result is even in their difference, so it errs by this number squared.
_APART = 1e-7


@dataclass(frozen=True)
class Lives:
    """People to evaluate. Those who share a `schedule` have the same rates of vaccination and waning."""

    group: np.ndarray
    schedule: np.ndarray
    birth: np.ndarray
    age: np.ndarray


def band_widths(age_breaks: np.ndarray, age: np.ndarray) -> np.ndarray:
    """The years that someone of each age has spent in each band."""
    starts = np.append(0, age_breaks[:-1])
    return np.clip(age[:, None], starts, age_breaks) - starts


class Solution:
    """`rate` is by schedule and age band, and the others after `age_breaks` are by schedule.

    Doses end at the last break, or at the age `until` if that is sooner.
    """

    def __init__(
        self,
        rate: Tensor,
        age_breaks: np.ndarray,
        maternal_duration: np.ndarray | float,
        waning: Tensor = None,
        until: np.ndarray | float = np.inf,
    ) -> None:
        self._starts = np.append(0, age_breaks)
        schedules = rate.type.shape[0]
        self._until = np.broadcast_to(np.where(until < age_breaks[-1], until, np.inf), schedules)
        duration = np.broadcast_to(maternal_duration, schedules)
        self._born_protected = (duration > 0).astype(float)
        self._loss = 1 / np.where(duration > 0, duration, 1)
        self._waning = waning
        nothing = pt.zeros_like(rate[:, :1])
        # From here on there is one more band, without vaccination, and values are by schedule and band.
        self._rate = pt.concatenate([rate, nothing], axis=1)
        self._hazard = pt.concatenate([nothing, pt.cumsum(rate * np.diff(self._starts), axis=1)], axis=1)
        self._doses = self._rate * pt.exp(-self._hazard)
        widths = np.diff(self._starts)
        schedule, band = np.indices(rate.type.shape)
        gained = self._gained(schedule, band, widths)[:, None, :]
        # G at the start of each band: what every earlier one added, less what has waned since it ended.
        since = self._starts[:, None] - age_breaks
        kept = self.retained(schedule[:, :1, None], np.maximum(since, 0))
        self._reached = (gained * kept * (since >= 0).astype(float)).sum(axis=2)

    def responsive(self, schedule: np.ndarray, age: np.ndarray) -> np.ndarray:
        """M: the share whose maternal protection has ended."""
        return np.where(self._born_protected[schedule], -np.expm1(-self._loss[schedule] * age), 1)

    def retained(self, schedule: np.ndarray, years: np.ndarray) -> Tensor:
        """The share of the immune who still are after so many years."""
        return 1.0 if self._waning is None else pt.exp(-self._waning[schedule] * years)

    def hazard(self, schedule: np.ndarray, age: np.ndarray) -> Tensor:
        """-log U: the cumulative rate of vaccination."""
        band, years = self._locate(np.minimum(age, self._until[schedule]))
        return self._hazard[schedule, band] + self._rate[schedule, band] * years

    def immune(self, lives: Lives, efficacy: Tensor, changes: np.ndarray) -> Tensor:
        """R. `efficacy` is by group and period, and `changes` holds the dates between the periods."""
        first, last = periods_lived(lives, changes, self._starts[-1])
        immune = efficacy[lives.group, last] * self._perfect(lives.schedule, lives.age)
        # A row for each person, with a place marked for each change that they lived through.
        met = np.arange((last - first).max()) < (last - first)[:, None]
        if not met.any():
            return immune
        who, step = np.nonzero(met)
        change, schedule = first[who] + step, lives.schedule[who]
        then = changes[change] - lives.birth[who]
        fall = (efficacy[:, :-1] - efficacy[:, 1:])[lives.group[who], change]
        terms = fall * self._perfect(schedule, then) * self.retained(schedule, lives.age[who] - then)
        return immune + sum_by_row(terms, met)

    def log_dosed_in_vain(self, lives: Lives, dose_age: np.ndarray, efficacy: Tensor) -> Tensor:
        """log p_v: the density of a dose at `dose_age`, of this efficacy, in someone now susceptible."""
        schedule, age = lives.schedule, lives.age
        log_rate = pt.log(self._rate[schedule, self._locate(dose_age)[0]])
        immune = efficacy * self.responsive(schedule, dose_age) * self.retained(schedule, age - dose_age)
        return log_rate - self.hazard(schedule, dose_age) + pt.log(self.responsive(schedule, age) - immune)

    def _perfect(self, schedule: np.ndarray, age: np.ndarray) -> Tensor:
        """G."""
        last_dose = np.minimum(age, self._until[schedule])
        band, years = self._locate(last_dose)
        carried = self._reached[schedule, band] * self.retained(schedule, years)
        reached = carried + self._gained(schedule, band, years)
        return reached * self.retained(schedule, age - last_dose) if (age > last_dose).any() else reached

    def _gained(self, schedule: np.ndarray, band: np.ndarray, years: np.ndarray) -> Tensor:
        """What the first `years` of a band add to G: all doses, less those that maternal antibodies block."""
        gained = self._flow(schedule, band, years, inflow=self._doses, decay=self._rate)
        if not self._born_protected.any():
            return gained
        loss = self._loss[:, None]
        blocked = self._doses * (self._born_protected[:, None] * np.exp(-loss * self._starts))
        return gained - self._flow(schedule, band, years, inflow=blocked, decay=self._rate + loss)

    def _flow(
        self, schedule: np.ndarray, band: np.ndarray, years: np.ndarray, inflow: Tensor, decay: Tensor
    ) -> Tensor:
        """What is left after h years of an inflow that decays at the rate k, while its gains wane at sigma:

            inflow (exp(-sigma h) - exp(-k h)) / (k - sigma)
          = inflow exp(-min(k, sigma) h) (1 - exp(-|k - sigma| h)) / |k - sigma|.

        The second form neither cancels nor overflows.
        """
        waning = 0.0 if self._waning is None else self._waning[:, None]
        gap = pt.sqrt((decay - waning) ** 2 + _APART**2)
        flow = (-inflow / gap)[schedule, band] * pt.expm1(gap[schedule, band] * -years)
        if self._waning is None:
            return flow  # inflow is at most k, so the factor left out matters only where both vanish
        return flow * pt.exp(((gap - decay - waning) / 2)[schedule, band] * years)

    def _locate(self, age: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        band = np.searchsorted(self._starts, age, side="right") - 1
        return band, age - self._starts[band]


def periods_lived(lives: Lives, changes: np.ndarray, last_dose: float) -> tuple[np.ndarray, np.ndarray]:
    """The first and last period in which each person could have been vaccinated."""
    first = np.searchsorted(changes, lives.birth, side="right")
    return first, np.maximum(np.searchsorted(changes, lives.birth + np.minimum(lives.age, last_dose)), first)


def sum_by_row(terms: Tensor, filled: np.ndarray) -> Tensor:
    """Lay `terms` into the places marked `filled`, row by row, and add up each row."""
    places = np.cumsum(filled).reshape(filled.shape) - 1
    return (terms[places.clip(0)] * filled.astype(float)).sum(axis=1)
