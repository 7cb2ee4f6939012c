"""A serology table, arranged by group and age."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesero.errors import DataError, listing
from bayesero.models.sample import Sample
from bayesero.tables.serology import age_labels


class Design(Sample):
    """Each cell belongs to one stratum: a group and an age, or a band of ages taken at its middle."""

    def __init__(self, cells: pd.DataFrame, antigens: Sequence[str], groups: int) -> None:
        self.bands, age = np.unique(cells[["age_first", "age_last"]].to_numpy(), axis=0, return_inverse=True)
        if (self.bands[1:, 0] <= self.bands[:-1, 1]).any():
            raise DataError(
                f"The serology table's age bands overlap: {listing(age_labels(*self.bands.T), 30)}. "
                "Regroup them so that each age is in one band."
            )
        self.ages = self.bands.mean(axis=1)
        self.age_labels = age_labels(*self.bands.T)
        super().__init__(cells, antigens, (groups, len(self.ages)), (age,))


def design_notes(design: Design, vaccine: Sequence[str], knots: Sequence[float] | None) -> list[str]:
    notes = design.notes(vaccine)
    if (design.cells.groupby("group")["survey_year"].nunique() > 1).any():
        notes.append(
            f"The surveys of {listing(design.surveys)} are pooled by age, although an age is a different "
            "cohort in each. To keep them apart, use by='survey_year'."
        )
    if (design.bands[:, 0] < design.bands[:, 1]).any():
        notes.append("Each age band has one coverage and one exposure, placed at its middle.")
    if design.bands[0, 0] == 0:
        notes.append(
            "Infants are included. Maternal antibodies to every antigen look like vaccination, "
            "so coverage at age 0 may be overstated."
        )
    if knots:
        notes.append(f"The spline's knots are at ages {listing(f'{knot:g}' for knot in knots)}.")
    return notes
