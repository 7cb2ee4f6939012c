# The public interface. `__init__.py` imports each name from here on first use.
from . import datasets as datasets
from .analysis.batch import Batch as Batch
from .analysis.batch import fit_many as fit_many
from .assessment.bayes_factors.estimation import bayes_factor as bayes_factor
from .assessment.bayes_factors.result import BayesFactor as BayesFactor
from .assessment.calibration.replicates import calibrate as calibrate
from .assessment.calibration.result import Calibration as Calibration
from .assessment.comparison.ranking import Comparison as Comparison
from .assessment.comparison.ranking import compare as compare
from .core.doses import Campaign as Campaign
from .core.doses import Dose as Dose
from .core.errors import ConvergenceWarning as ConvergenceWarning
from .core.errors import DataError as DataError
from .core.priors import Prior as Prior
from .models.catalytic.gain import serology_gain as serology_gain
from .models.catalytic.model import Catalytic as Catalytic
from .models.coverage.exact import exact_coverage as exact_coverage
from .models.coverage.model import Coverage as Coverage
from .models.efficacy.model import Efficacy as Efficacy
from .models.efficacy.sensitivity.analysis import efficacy_sensitivity as efficacy_sensitivity
from .models.projection.model import Projection as Projection
from .models.seroprevalence.model import Seroprevalence as Seroprevalence
from .models.waning.model import Waning as Waning
from .planning.forecast import Forecast as Forecast
from .planning.inputs.population import Population as Population
from .planning.inputs.scenarios import Scenario as Scenario
from .planning.inputs.settings import Search as Search
from .planning.project import project as project
from .reporting.html import report as report
from .reporting.plots import plot as plot
from .results.fit import Fit as Fit
from .storage.files import load as load
from .storage.files import save as save

__version__: str
