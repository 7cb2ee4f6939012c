import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

import bayesero as bs


@pytest.fixture(scope="session")
def children():
    """The child-by-child simulation, which shares no code with the model."""
    return SimpleNamespace(
        **runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "make_outbreak.py"))
    )


@pytest.fixture(scope="session")
def ansbach():
    """Builds a model of the published table, with the published periods and uptake."""
    table = bs.datasets.load("ansbach_measles")
    decimal = table.assign(birth_from=table["cohort"] - 0.5, birth_to=table["cohort"] + 0.5)

    def model(dates=False, **options):
        usual = {"periods": [1978.5, 1982.5, 1986.5, 1990.5], "priors": {"uptake": [0.008, 0.54, 0.22]}}
        chosen = table if dates else decimal
        return bs.Efficacy(chosen, chosen, onset=1993.0, **usual | options)

    return model
