"""A serology table, arranged by group, survey and birth cohort."""

import numpy as np

from bayesero.modelling.serology.sample import Sample, Sera


class Design(Sample):
    """`exists` says which cohorts each group's surveys have.

    A group that is apart has only its own. Under partial pooling it has every group's cohorts, in the years
    in which it was surveyed. Under complete pooling it has every survey too.

    A cohort's life is cut into intervals, from its first dose to its first survey and then from one of its
    surveys to the next. `exposed` marks, by group, survey and cohort, those that end there and have some
    length.
    """

    def __init__(self, sera: Sera, vaccination_age: float) -> None:
        cells = sera.cells
        years, survey = np.unique(cells["survey_year"], return_inverse=True)
        self.cohorts, cohort = np.unique(cells["survey_year"] - cells["age_first"], return_inverse=True)
        super().__init__(sera, place=(survey, cohort))
        self.vaccination_age, self.first_dose = vaccination_age, self.cohorts + vaccination_age
        self.ages = years[:, None] - self.cohorts
        if self.apart:
            self.exists = self.sampled
        elif self.as_one or sera.edition == 1:
            self.exists = np.broadcast_to(self.sampled.any(axis=0), self.shape)
        else:
            self.exists = self.sampled.any(axis=0) & self.sampled.any(axis=2, keepdims=True)
        self.exposed = self.exists & (self.ages > vaccination_age)
        self.last_seen = np.where(self.exists, years[:, None], 0).max(axis=1)  # 0 if the group lacks it
        self.last_survey = self.last_seen.max(axis=1)
