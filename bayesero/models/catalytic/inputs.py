"""Reads the catalytic model's tables, and checks that they and the options belong together."""

from collections.abc import Collection, Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayesero.core.errors import DataError, check_choice, listing
from bayesero.models.catalytic.design import RISK_YEARS, TABLES, Design
from bayesero.models.catalytic.force import FORCES, force_of
from bayesero.models.catalytic.parameters import FORMS, PROTECTIONS, Options
from bayesero.tables.formats.sources import Source
from bayesero.tables.kinds.case_ages import read_case_ages, read_pyramid
from bayesero.tables.kinds.prevalence import read_prevalence
from bayesero.tables.kinds.vaccination import read_survey
from bayesero.tables.reader import Label, Reader
from bayesero.tables.values.dates import FIRST_YEAR, LAST_YEAR
from bayesero.tables.values.limits import OLDEST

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


def _case_range(given: Any, tables: Collection[str]) -> tuple[float, float] | None:
    if given is None:
        return None
    if "cases" not in tables:
        raise DataError("case_ages= is the range of ages in cases=, which was not given. Leave it out.")
    pair = isinstance(given, list | tuple | np.ndarray) and len(given) == 2 and all(map(_is_number, given))
    if not pair or not 0 <= given[0] < given[1] <= OLDEST:
        raise DataError(
            f"case_ages= takes the youngest age and the age where reporting stops, in years, as in (0, 15), "
            f"not {given!r}."
        )
    return float(given[0]), float(given[1])


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def read_tables(
    reader: Reader, sources: Mapping[str, Source], options: Options, *, case_ages: Any, year: Any
) -> tuple[tuple[Label, ...], dict[str, pd.DataFrame]]:
    dated, case_ages = force_of(options).by_year, _case_range(case_ages, sources)
    if year is not None and not (_is_number(year) and year in range(FIRST_YEAR, LAST_YEAR + 1)):
        raise DataError(f"survey_year= takes one calendar year, such as 2012, not {year!r}.")
    readers = {
        "serology": lambda source: read_prevalence(reader, source),
        "vaccination": lambda source: _undated(read_survey(reader, source)),
        "cases": lambda source: read_case_ages(reader, source, case_ages, by_year=dated),
        "population": lambda source: read_pyramid(reader, source),
    }
    frames = {}
    for name, source in sources.items():
        with reader.collecting():
            frames[name] = readers[name](source)
            if year is not None and name in ("serology", "cases"):
                if not frames[name]["survey_year"].isin([0, year]).all():
                    raise reader.tables[-1].error(f"has years other than {year}. Leave survey_year= out.")
                frames[name]["survey_year"] = float(year)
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
        if bands.empty or bands["age_lower"].min() > first + 1e-9 or bands["age_upper"].max() < last - 1e-9:
            where = f" in {reader.by} {label!r}" if reader.by else ""
            raise table.error(
                f"does not cover the ages of the cases{where}, {first:.3g} up to {last:.3g} years. "
                "Add the missing bands, or narrow case_ages=."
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
    for name, cells in design.tables.items():
        if name == "cases":
            continue
        newborn = cells[cells["age_upper"] == 0]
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


def design_notes(design: Design, options: Options) -> Iterator[str]:
    infection = design.infection
    if not options.vaccine:
        yield (
            "There is no vaccination table, so nobody is taken to be vaccinated. If some were, give "
            "vaccination=, or vaccination='unobserved'."
        )
    if force_of(options).by_year:
        last = f"each {design.by}'s last one" if np.ptp(design.last_years()) else "the last one"
        yield f"Each survey is placed in mid-year, and risk covers the ten years before {last}."
    elif len(design.years) > 1 and design.by != "survey_year":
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
