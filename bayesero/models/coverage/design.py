"""A serology table, arranged by group and age."""

from collections.abc import Sequence

import numpy as np

from bayesero.core.errors import DataError, listing
from bayesero.modelling.serology.sample import Sample, Sera
from bayesero.modelling.smoothing import place_knots
from bayesero.tables.kinds.serology import age_labels


class Design(Sample):
    """Each cell belongs to one stratum: a group and an age, or a band of ages taken at its middle.

    Groups that are apart have only their own ages. Pooled ones have every group's. `curves` marks the ages
    that exposure's curve runs over: a row for each group if they are apart, and otherwise one for all.
    """

    def __init__(self, sera: Sera) -> None:
        spans = sera.cells[["age_first", "age_last"]].to_numpy()
        self.bands, self.age = np.unique(spans, axis=0, return_inverse=True)
        self.ages = self.bands.mean(axis=1)
        self.age_labels = age_labels(*self.bands.T)
        super().__init__(sera, place=(self.age,))
        self.exists = self.sampled if self.apart else np.ones(self.shape, dtype=bool)
        self.curves = self.exists if self.apart else self.exists[:1]

    def check_bands(self) -> None:
        for group, own in enumerate(self.curves):
            first, last = self.bands[own].T
            if (first[1:] <= last[:-1]).any():
                pooled = self.groups > 1 and not self.apart
                otherwise = ", or use pooling='none' if only the groups differ" if pooled else ""
                raise DataError(
                    f"The serology table's age bands overlap{self._curve_of(group)}: "
                    f"{listing(age_labels(first, last), 30)}. Regroup them so that each age is in one "
                    f"band{otherwise}."
                )

    def place_knots(self, knots: int | Sequence[float]) -> tuple[tuple[float, ...], ...]:
        """Those of each curve."""
        places = []
        for group, own in enumerate(self.curves):
            try:
                places.append(place_knots(self.ages[own], knots))
            except DataError as error:
                if not self._curve_of(group) or (self.curves == own).all():
                    raise
                raise DataError(f"For the spline{self._curve_of(group)}: {error}") from None
        return tuple(places)

    def _curve_of(self, group: int) -> str:
        return self.place(np.arange(self.groups) == group) if self.apart else ""


def design_notes(design: Design, vaccine: Sequence[str], knots: Sequence[Sequence[float]] = ()) -> list[str]:
    notes = design.notes(vaccine)
    if (design.cells.groupby(design.population)["survey_year"].nunique() > 1).any():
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
    for places in dict.fromkeys(knots):
        whose = design.place(np.array([each == places for each in knots])) if len(set(knots)) > 1 else ""
        notes.append(f"The spline's knots{whose} are at ages {listing(f'{knot:g}' for knot in places)}.")
    return notes
