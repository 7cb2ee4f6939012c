"""Files that earlier versions saved must open whole, and mean what they meant."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesero as bs
from bayesero.core.exhibits import document_of
from bayesero.core.registry import FAMILIES
from bayesero.engine.evaluation import Quantities
from bayesero.engine.posterior import flatten
from bayesero.results.fit import record_of
from bayesero.results.fittable import definition_of

FILES = sorted(Path(__file__).parent.glob("format-*/*.nc"))


def test_every_family_has_a_file():
    assert {*FAMILIES, "forecast"} <= {file.stem for file in FILES}


@pytest.mark.parametrize(
    "file",
    [
        pytest.param(
            file, id=f"{file.parent.name}-{file.stem}", marks=[pytest.mark.slow] * (file.stem not in FAMILIES)
        )
        for file in FILES
    ],
)
def test_it_opens_with_the_same_numbers(file, tmp_path):
    result = bs.load(bs.save(bs.load(file), tmp_path / "again.nc"))
    expected = pd.read_csv(file.with_suffix(".csv"))
    summary = pd.read_csv(io.StringIO(result.summary().to_csv(index=False)))
    pd.testing.assert_frame_equal(summary[expected.columns], expected, rtol=1e-6)
    assert document_of(result).sections

    if isinstance(result, bs.Fit):  # today's graph must turn the saved parameters into the saved quantities
        graph = definition_of(result.model).graph(result.method == "mle")
        posterior = record_of(result).as_sampled
        today = Quantities(graph)(flatten(posterior, graph.free))
        for name, saved in flatten(posterior, dict.fromkeys(result.quantities)).items():
            np.testing.assert_allclose(today[name], saved, rtol=1e-6, atol=1e-12, err_msg=name)


@pytest.mark.parametrize("family", ["coverage", "waning", "catalytic"])
def test_a_fit_whose_groups_were_mishandled_says_so(family):
    def warned(name):
        return "An earlier version" in " ".join(bs.load(FILES[0].with_name(f"{name}.nc")).cautions)

    assert warned(f"unlike_{family}") and not warned(family)
