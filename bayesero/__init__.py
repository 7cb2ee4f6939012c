"""Bayesian vaccine epidemiology. The names in `__all__` are the public interface; the rest may change."""

from typing import TYPE_CHECKING, Any

from bayesero.core.installation import __version__ as __version__
from bayesero.core.registry import load_module as _load

if TYPE_CHECKING:
    from bayesero import datasets as datasets
    from bayesero.analysis.batch import Batch as Batch
    from bayesero.analysis.batch import fit_many as fit_many
    from bayesero.assessment.bayes_factors.estimation import bayes_factor as bayes_factor
    from bayesero.assessment.bayes_factors.result import BayesFactor as BayesFactor
    from bayesero.assessment.calibration.replicates import calibrate as calibrate
    from bayesero.assessment.calibration.result import Calibration as Calibration
    from bayesero.assessment.comparison.ranking import Comparison as Comparison
    from bayesero.assessment.comparison.ranking import compare as compare
    from bayesero.core.doses import Campaign as Campaign
    from bayesero.core.doses import Dose as Dose
    from bayesero.core.errors import ConvergenceWarning as ConvergenceWarning
    from bayesero.core.errors import DataError as DataError
    from bayesero.core.priors import Prior as Prior
    from bayesero.models.catalytic.gain import serology_gain as serology_gain
    from bayesero.models.catalytic.model import Catalytic as Catalytic
    from bayesero.models.coverage.exact import exact_coverage as exact_coverage
    from bayesero.models.coverage.model import Coverage as Coverage
    from bayesero.models.efficacy.model import Efficacy as Efficacy
    from bayesero.models.efficacy.sensitivity.analysis import efficacy_sensitivity as efficacy_sensitivity
    from bayesero.models.projection.model import Projection as Projection
    from bayesero.models.waning.model import Waning as Waning
    from bayesero.planning.forecast import Forecast as Forecast
    from bayesero.planning.inputs.population import Population as Population
    from bayesero.planning.inputs.scenarios import Scenario as Scenario
    from bayesero.planning.inputs.settings import Search as Search
    from bayesero.planning.project import project as project
    from bayesero.reporting.html import report as report
    from bayesero.reporting.plots import plot as plot
    from bayesero.results.fit import Fit as Fit
    from bayesero.storage.files import load as load
    from bayesero.storage.files import save as save

# Each name is imported on first use, because PyMC alone takes seconds.
_MODULES = {
    "calibrate": "assessment.calibration.replicates",
    "Calibration": "assessment.calibration.result",
    "Batch": "analysis.batch",
    "fit_many": "analysis.batch",
    "bayes_factor": "assessment.bayes_factors.estimation",
    "BayesFactor": "assessment.bayes_factors.result",
    "compare": "assessment.comparison.ranking",
    "Comparison": "assessment.comparison.ranking",
    "Catalytic": "models.catalytic.model",
    "Efficacy": "models.efficacy.model",
    "Projection": "models.projection.model",
    "Campaign": "core.doses",
    "Dose": "core.doses",
    "Scenario": "planning.inputs.scenarios",
    "Forecast": "planning.forecast",
    "Population": "planning.inputs.population",
    "Search": "planning.inputs.settings",
    "project": "planning.project",
    "Waning": "models.waning.model",
    "ConvergenceWarning": "core.errors",
    "Coverage": "models.coverage.model",
    "DataError": "core.errors",
    "Fit": "results.fit",
    "Prior": "core.priors",
    "datasets": "datasets",
    "efficacy_sensitivity": "models.efficacy.sensitivity.analysis",
    "exact_coverage": "models.coverage.exact",
    "load": "storage.files",
    "plot": "reporting.plots",
    "report": "reporting.html",
    "save": "storage.files",
    "serology_gain": "models.catalytic.gain",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'bayesero' has no attribute {name!r}")
    module = _load(f"bayesero.{_MODULES[name]}")
    return module if name == _MODULES[name] else getattr(module, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
