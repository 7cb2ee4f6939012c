"""A family's options, as the command line offers them."""

import inspect
import re
from collections.abc import Collection
from contextlib import suppress

from bayesero.analysis.schema import Analysis, Fitting
from bayesero.cli.advice import as_flags
from bayesero.core.errors import DataError
from bayesero.core.registry import STEP_KEYS, family_class, load_object
from bayesero.tables.options import ReadingOptions

_ENTRY = re.compile(r"^ *(\w+): ", re.MULTILINE)


def flag_names(model: type) -> set[str]:
    return {*inspect.signature(model).parameters, *ReadingOptions.__annotations__, *Fitting.model_fields}


def headings_of(analysis: Analysis) -> dict[str, Collection[str]]:
    """The keys that each heading of this analysis file takes."""
    from bayesero.modelling.model import table_names

    tables, options = set(), {*ReadingOptions.__annotations__}
    for given in (analysis.model, *(variant.model_extra or {} for variant in analysis.models.values())):
        with suppress(DataError):  # planning reports a family that is missing or unknown
            model = family_class(given.get("family"))
            tables |= {*table_names(model)}
            options |= {*inspect.signature(model).parameters}
    steps = {step: load_object(STEP_KEYS[step]) for step in analysis.steps if step in STEP_KEYS}
    return {"model": options - tables, "fit": Fitting.model_fields, "data": tables, **steps}


def family_help(family: str, model: type) -> str:
    """From the docstrings, so that the two cannot drift apart."""
    about, _, options = (inspect.getdoc(model) or "").partition("\nArgs:\n")
    reading = (inspect.getdoc(ReadingOptions) or "").rpartition("\n\n")[2]
    names = flag_names(model)

    def entries(text: str) -> str:
        return _ENTRY.sub(lambda entry: f"  {entry[1]}=  " if entry[1] in names else entry[0], text)

    parts = (
        f"Usage: bayesero fit {family} FILE... [OPTIONS]",
        about.strip(),
        f"Options of the model:\n{entries(options.partition('    **reading')[0].rstrip())}",
        f"How the tables are written (mappings as in --columns age=leeftijd):\n{entries(reading)}",
        "For priors, the method and the output, see 'bayesero fit --help'.",
    )
    return as_flags("\n\n".join(parts).replace("`", "").replace('"', "'"), names)
