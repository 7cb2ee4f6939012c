"""Bayesian vaccine epidemiology. The names in `__all__` are the public interface; the rest may change."""

from typing import TYPE_CHECKING, Any

from bayesero.families import load_module as _load

if TYPE_CHECKING:
    from bayesero import datasets as datasets
    from bayesero.batch import Batch as Batch
    from bayesero.batch import fit_many as fit_many
    from bayesero.errors import ConvergenceWarning as ConvergenceWarning
    from bayesero.errors import DataError as DataError
    from bayesero.inference.bayes_factor import bayes_factor as bayes_factor
    from bayesero.inference.calibration import calibrate as calibrate
    from bayesero.inference.comparison import Comparison as Comparison
    from bayesero.inference.comparison import compare as compare
    from bayesero.inference.evidence import BayesFactor as BayesFactor
    from bayesero.inference.fit import Fit as Fit
    from bayesero.inference.scoring import Calibration as Calibration
    from bayesero.models.catalytic.gain import serology_gain as serology_gain
    from bayesero.models.catalytic.model import Catalytic as Catalytic
    from bayesero.models.coverage.model import Coverage as Coverage
    from bayesero.models.efficacy.model import Efficacy as Efficacy
    from bayesero.models.efficacy.sensitivity import efficacy_sensitivity as efficacy_sensitivity
    from bayesero.models.exact import exact_coverage as exact_coverage
    from bayesero.models.projection.forecast import Forecast as Forecast
    from bayesero.models.projection.model import Projection as Projection
    from bayesero.models.projection.population import Population as Population
    from bayesero.models.projection.run import project as project
    from bayesero.models.projection.scenarios import Campaign as Campaign
    from bayesero.models.projection.scenarios import Dose as Dose
    from bayesero.models.projection.scenarios import Scenario as Scenario
    from bayesero.models.projection.settings import Search as Search
    from bayesero.models.waning.model import Waning as Waning
    from bayesero.priors import Prior as Prior
    from bayesero.reporting.html import report as report
    from bayesero.reporting.plots import plot as plot
    from bayesero.storage.files import load as load
    from bayesero.storage.files import save as save

__version__ = "0.1.0"

# Each name is imported on first use, because PyMC alone takes seconds.
_MODULES = {
    "calibrate": "inference.calibration",
    "Calibration": "inference.scoring",
    "Batch": "batch",
    "fit_many": "batch",
    "bayes_factor": "inference.bayes_factor",
    "BayesFactor": "inference.evidence",
    "compare": "inference.comparison",
    "Comparison": "inference.comparison",
    "Catalytic": "models.catalytic.model",
    "Efficacy": "models.efficacy.model",
    "Projection": "models.projection.model",
    "Campaign": "models.projection.scenarios",
    "Dose": "models.projection.scenarios",
    "Scenario": "models.projection.scenarios",
    "Forecast": "models.projection.forecast",
    "Population": "models.projection.population",
    "Search": "models.projection.settings",
    "project": "models.projection.run",
    "Waning": "models.waning.model",
    "ConvergenceWarning": "errors",
    "Coverage": "models.coverage.model",
    "DataError": "errors",
    "Fit": "inference.fit",
    "Prior": "priors",
    "datasets": "datasets",
    "efficacy_sensitivity": "models.efficacy.sensitivity",
    "exact_coverage": "models.exact",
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
