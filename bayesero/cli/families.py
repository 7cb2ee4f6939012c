"""A family's options, as the command line offers them."""

import inspect
import re

from bayesero.analysis.schema import Fitting
from bayesero.cli.flags import as_flags
from bayesero.tables.options import ReadingOptions

_ENTRY = re.compile(r"^ *(\w+): ", re.MULTILINE)


def flag_names(model: type) -> set[str]:
    return {*inspect.signature(model).parameters, *ReadingOptions.__annotations__, *Fitting.model_fields}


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
