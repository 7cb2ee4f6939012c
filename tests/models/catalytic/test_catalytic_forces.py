"""A form of the force of infection is one object in one table."""

import ast
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesero as bs
from bayesero.engine.graph import Quantity
from bayesero.modelling.builder import GROUP
from bayesero.modelling.pooling import grouped
from bayesero.models.catalytic import force
from bayesero.results.fittable import definition_of

FAMILY = Path(force.__file__).parent
AGES = np.arange(1, 16)
SERA = pd.DataFrame({"age": AGES, "positive": 1, "tested": 2, "survey_year": 2020})
QUANTITIES = {"slope": Quantity("Yearly rise of the force of infection", "positive")}
PRIORS = {"slope": bs.Prior("HalfNormal", sigma=0.1)}


class Linear(force.Force):
    wording = "rises in proportion to age"
    by_age = True
    quantities, priors = QUANTITIES, PRIORS

    def build(self, g, design):
        slope = grouped(g, "slope")
        g.report("risk", slope * 10**2 / 2, GROUP)
        return force.Hazard(lambda at: at.column(slope) * at.age, lambda at: at.column(slope) * at.age**2 / 2)


@pytest.fixture
def linear(monkeypatch):
    monkeypatch.setitem(force.FORCES, "linear", Linear)


@pytest.mark.fit
def test_a_new_form_needs_only_its_place_in_the_table(linear, tmp_path):
    """With everyone aged 8, the likelihood is greatest where exp(-slope 8^2 / 2) is the share negative."""
    sera = pd.DataFrame({"age": [8], "positive": [700], "tested": [1000]})
    fit = bs.Catalytic(sera, foi="linear", ages="exact").fit("mle", seed=1)
    slope, ages = -2 * np.log(0.3) / 8**2, np.arange(1, 9)
    expected = {
        "slope": slope,
        "risk": 50 * slope,
        "foi": slope * ages,
        "susceptible": np.exp(-slope * ages**2 / 2),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(fit.summary(name)["estimate"], values, rtol=1e-4)
    assert fit.loglik == pytest.approx(700 * np.log(0.7) + 300 * np.log(0.3))
    bs.report(fit, tmp_path / "report.html")
    assert "The force of infection rises in proportion to age." in (tmp_path / "report.html").read_text()


def test_a_forms_priors_are_not_carried_to_those_tried_in_its_place(linear):
    model = bs.Catalytic(SERA, foi="linear", priors={"slope": 0.02}, sensitivity=0.9)
    tried = next(iter(definition_of(model).alternatives()))
    assert list(tried) == ["foi='age'", "foi='time'"]
    assert all(each.recipe.priors.keys() == {"sensitivity", "foi_roughness"} for each in tried.values())


def test_a_form_that_the_paper_lacks_cannot_be_published(linear):
    with pytest.raises(bs.DataError, match="form='published' has no foi='linear'"):
        bs.Catalytic(SERA, foi="linear", form="published")


def name_tests(source):
    """The lines that compare `foi`, match it, call its methods, or look it up in another table."""

    def is_foi(node):
        return getattr(node, "attr", getattr(node, "id", None)) == "foi"

    def tested(node):
        match node:
            case ast.Compare():
                return [node.left, *node.comparators]
            case ast.Match():
                return [node.subject]
            case ast.Call(func=ast.Attribute()):
                return [node.func.value]
            case ast.Subscript(value=ast.Dict()):
                return [node.slice]
            case ast.Subscript(value=ast.Name(id=table)) if table.isupper() and table != "FORCES":
                return [node.slice]
        return []

    return [node.lineno for node in ast.walk(ast.parse(source)) if any(map(is_foi, tested(node)))]


@pytest.mark.parametrize(
    "source",
    [
        "options.foi == 'time'",
        "'time' != foi",
        "recipe.options.foi in SMOOTH",
        "options.foi.startswith('weibull')",
        "WORDING[options.foi]",
        "match options.foi:\n case 'age': pass",
    ],
)
def test_the_search_finds_each_way_to_ask_for_a_name(source):
    assert name_tests(source) == [1]


def test_no_module_asks_for_a_form_by_its_name():
    found = {path.name: name_tests(path.read_text()) for path in FAMILY.rglob("*.py")}
    assert "fitted.py" in found
    assert not {name: lines for name, lines in found.items() if lines}
