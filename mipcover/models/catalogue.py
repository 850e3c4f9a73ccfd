"""Its line here registers a model with the package, the command and the experiments."""

from mipcover.models.ambulance.bacop1 import BACOP1
from mipcover.models.ambulance.bacop2 import BACOP2
from mipcover.models.ambulance.cooperative import CooperativeCover
from mipcover.models.ambulance.dsm import DSM
from mipcover.models.ambulance.fleet import FLEET
from mipcover.models.ambulance.glcm import GLCM
from mipcover.models.ambulance.hosc import HOSC
from mipcover.models.ambulance.hypercube_mexclp import HypercubeMEXCLP
from mipcover.models.ambulance.island import Island
from mipcover.models.ambulance.malp import MALP
from mipcover.models.ambulance.mecrp import MECRP
from mipcover.models.ambulance.mexclp import MEXCLP
from mipcover.models.ambulance.periodic_mexclp import Period, PeriodicMEXCLP
from mipcover.models.ambulance.rel_p import RelP
from mipcover.models.ambulance.scenario_lscm import ScenarioLSCM
from mipcover.models.covering.budget_mclp import BudgetMCLP
from mipcover.models.covering.closeness_mclp import ClosenessMCLP
from mipcover.models.covering.lscm import LSCM
from mipcover.models.covering.mclp import MCLP
from mipcover.models.covering.mmclp import MMCLP, Mode
from mipcover.models.covering.mtmclp import MTMCLP, Unit
from mipcover.models.covering.multi_lscm import MultiLSCM
from mipcover.models.covering.partial_lscm import PartialLSCM
from mipcover.models.covering.rcmclp import RCMCLP
from mipcover.models.covering.rule_model import RuleModel
from mipcover.models.distance.capacitated_lscm import CapacitatedLSCM
from mipcover.models.distance.capacitated_mclp import CapacitatedMCLP
from mipcover.models.distance.gradual import GradualCover
from mipcover.models.distance.pcenter import PCenter
from mipcover.models.distance.pdispersion import PDispersion
from mipcover.models.distance.pmedian import PMedian
