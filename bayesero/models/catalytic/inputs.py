"""Reads the catalytic model's tables, and checks that they and the options belong together."""

from collections.abc import Collection, Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayesero.core.errors import DataError, check_choice, listing
from bayesero.modelling.recipe import Recipe
from bayesero.modelling.survey.wording import weighting_notes
from bayesero.models.catalytic.design import RISK_YEARS, TABLES, Design
from bayesero.models.catalytic.force import FORCES, force_of
from bayesero.models.catalytic.parameters import FORMS, PROTECTIONS, Options
from bayesero.tables.formats.sources import Source
from bayesero.tables.kinds.case_ages import read_case_ages, read_case_range
from bayesero.tables.kinds.parts.outcomes import Assay
from bayesero.tables.kinds.parts.years import check_year_option, in_year
from bayesero.tables.kinds.prevalence import read_prevalence
from bayesero.tables.kinds.pyramid import read_pyramid
from bayesero.tables.kinds.vaccination import read_survey
from bayesero.tables.reader import Reader

_YOUNG = 0.5  # years; until then many infants have their mother's antibodies


def check_options(options: Options, tables: Collection[str], priors: Mapping[str, Any]) -> None:
    check_choice("foi", options.foi, FORCES)
    check_choice("form", options.form, FORMS)
    check_choice("protection", options.protection, PROTECTIONS)
    for name in ("seroreversion", "maternal", "overdispersion"):
        if not isinstance(value := getattr(options, name), bool):
            fixed = {"seroreversion": name, "maternal": "maternal_duration"}.get(name, "serology_dispersion")
            raise DataError(
                f"{name}= takes True or False, not {value!r}. To hold it at a known value, also set "
                f"{fixed!r} in priors=."
            )
    if not set(TABLES) & set(tables):
        raise DataError(
            "Catalytic was given no table. Give at least one of serology=, vaccination= and cases=."
        )
    if options.form == "published" and not force_of(options).in_paper:
        raise DataError(f"form='published' has no foi={options.foi!r}. Change one of the two.")
    if force_of(options).by_year and not {"serology", "cases"} & set(tables):
        raise DataError(f"foi={options.foi!r} needs serology= or cases=, with a survey_year column. Add one.")
    idle = [name for name in ("sensitivity", "specificity") if name in priors]
    if idle and "serology" not in tables:
        raise DataError(f"{idle[0]} describes the serological test, but there is no serology=. Leave it out.")
    accuracy = [priors.get(name, 1.0) for name in ("sensitivity", "specificity")]
    if all(map(_is_number, accuracy)) and sum(accuracy) <= 1:
        raise DataError(
            "sensitivity and specificity add up to 1 or less: the test is no better than chance. Check both."
        )
    if options.growth is not None and not (_is_number(options.growth) and abs(options.growth) <= 0.2):
        raise DataError(f"growth is a yearly rate from -0.2 to 0.2, as 0.03 for 3%, not {options.growth!r}.")
    if options.growth is not None and "population" in tables:
        raise DataError("population= and growth= both describe the age pyramid. Keep one.")
    if "cases" not in tables and (options.growth is not None or "population" in tables):
        raise DataError(
            "population= and growth= weight the ages of cases, but there is no cases=. Leave them out."
        )


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def read_tables(
    reader: Reader,
    sources: Mapping[str, Source],
    options: Options,
    *,
    case_ages: Any,
    year: Any,
    assay: Assay,
) -> tuple[tuple[Any, ...], dict[str, pd.DataFrame]]:
    if case_ages is not None and "cases" not in sources:
        raise DataError("case_ages= is the range of ages in cases=, which was not given. Leave it out.")
    if (assay.cutoffs is not None or assay.equivocal != "missing") and "serology" not in sources:
        raise DataError("cutoffs= and equivocal= describe serology=, which was not given. Leave them out.")
    dated, case_ages = force_of(options).by_year, read_case_range(case_ages)
    check_year_option(year)
    readers = {
        "serology": lambda source: read_prevalence(reader, source, assay=assay),
        "vaccination": lambda source: _undated(read_survey(reader, source)),
        "cases": lambda source: read_case_ages(reader, source, case_ages, by_year=dated),
        "population": lambda source: read_pyramid(reader, source, as_shares=True, coarser=True),
    }
    frames = {}
    for name, source in sources.items():
        with reader.collecting():
            frames[name] = readers[name](source)
            if name in ("serology", "cases"):
                frames[name] = in_year(reader.tables[-1], frames[name], year)
            if dated and name in ("serology", "cases") and not frames[name]["survey_year"].any():
                raise reader.tables[-1].error(
                    f"has no 'survey_year' column, which foi={options.foi!r} needs to place lives in the "
                    "calendar. Give the year with survey_year=, or name the column with "
                    "columns={'survey_year': 'name'}."
                )
    reader.check()
    if "population" in frames:
        frames["population"] = _pyramid_for(reader, frames["population"], frames["cases"])
    return reader.index_groups(frames)


def _undated(cells: pd.DataFrame) -> pd.DataFrame:
    cells.insert(1, "survey_year", 0.0)
    return cells


def _pyramid_for(reader: Reader, pyramid: pd.DataFrame, cases: pd.DataFrame) -> pd.DataFrame:
    """The pyramids of the groups that have cases, each of which must span their ages."""
    table = reader.tables[-1]
    for label, own in cases.groupby("group"):
        bands = pyramid[pyramid["group"] == label] if "group" in pyramid else pyramid
        first, last = own["age_lower"].min(), own["age_upper"].max()
        where = f" in {reader.by} {label!r}" if reader.by else ""
        if bands.empty or bands["age_lower"].min() > first + 1e-9 or bands["age_upper"].max() < last - 1e-9:
            raise table.error(
                f"does not cover the ages of the cases{where}, {first:.3g} up to {last:.3g} years. "
                "Add the missing bands, or narrow case_ages=."
            )
        for band in bands[bands["population"] == 0].itertuples():
            within = (own["age_lower"] > band.age_lower - 1e-9) & (own["age_upper"] < band.age_upper + 1e-9)
            if own.loc[within, "cases"].any():
                raise table.error(
                    f"has nobody from {band.age_lower:.3g} up to {band.age_upper:.3g} years{where}, where "
                    "there are cases. Correct it, or join that band to the next."
                )
    if "group" not in pyramid:
        return pyramid
    needed = pyramid["group"].isin(cases["group"])
    if not needed.all():
        idle = listing(map(repr, pyramid.loc[~needed, "group"].unique()))
        table.note(f"No cases for {reader.by} {idle}, so those rows are not used.")
    return pyramid[needed].reset_index(drop=True)


def check_newborns(design: Design, options: Options, priors: Collection[str]) -> None:
    """At exact age 0 the model is certain, so one person who differs would leave nothing to fit."""
    for name, sampled, _ in design.surveys():
        newborn = sampled.table.query("age_upper == 0")
        positive = newborn["positive"].sum()
        negative = 0 if "sensitivity" in priors else newborn["tested"].sum() - positive
        if name == "vaccination":
            people, kind, fix = positive, "vaccinated", ""
        elif options.maternal:
            people, kind, fix = negative, "negative", " If the test misses some, give its sensitivity."
        else:
            people, kind = 0 if "specificity" in priors else positive, "positive"
            # Maternal antibodies rule out the negatives in turn.
            fix = "" if negative else " If they have their mothers' antibodies, give maternal=True."
        if people:
            raise DataError(
                f"The {name} table has {people:,} {kind} at exactly age 0, which this model rules out. "
                f"Write those ages as a band, such as '<1', or give ages='completed'.{fix}"
            )


def design_notes(design: Design, recipe: Recipe) -> Iterator[str]:
    infection, options = design.infection, recipe.options
    for survey in design.surveys():
        yield from weighting_notes(*survey, recipe.grouping)
    if not options.vaccine:
        yield (
            "There is no vaccination table, so nobody is taken to be vaccinated. If some were, give "
            "vaccination=, or vaccination='unobserved'."
        )
    if force_of(options).by_year:
        last = f"each {design.by}'s last one" if np.ptp(design.last_years()) else "the last one"
        yield f"Each survey is placed in mid-year, and risk covers the ten years before {last}."
    elif len(design.years) > 1 and not design.by_survey:
        yield (
            f"The surveys of {listing(design.years)} share one curve by age. If the force of infection has "
            "changed over the years, use foi='time'."
        )
    if not options.maternal and any((cells["age_lower"] < _YOUNG).any() for cells in infection):
        yield "Infants under six months are included, and taken to be born without antibodies. See maternal=."
    if infection and (oldest := max(cells["age_upper"].max() for cells in infection)) < RISK_YEARS:
        yield f"Data on infection stop at age {oldest:.3g}, so risk, a ten-year sum, is extrapolated."
    if options.overdispersion:
        yield "Counts are overdispersed: each age band, in each group and year, varies as one unit."
