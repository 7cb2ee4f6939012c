"""A serology table, arranged by group, survey and birth cohort."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesero.models.sample import Sample


class Design(Sample):
    """`seen` says which cohorts each survey has, in any group.

    A cohort's life is cut into intervals, from its first dose to its first survey and then from one of its
    surveys to the next. `exposed` marks, by survey and cohort, those that end there and have some length.
    """

    def __init__(
        self, cells: pd.DataFrame, antigens: Sequence[str], groups: int, vaccination_age: float
    ) -> None:
        years, survey = np.unique(cells["survey_year"], return_inverse=True)
        self.cohorts, cohort = np.unique(cells["survey_year"] - cells["age_first"], return_inverse=True)
        super().__init__(cells, antigens, (groups, len(years), len(self.cohorts)), (survey, cohort))
        self.first_dose = self.cohorts + vaccination_age
        self.ages = years[:, None] - self.cohorts
        self.seen = self.total().any(axis=0)
        self.exposed = self.seen & (self.ages > vaccination_age)
        self.last_seen = np.where(self.seen, years[:, None], 0).max(axis=0)
