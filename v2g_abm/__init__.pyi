from .api import appraise as appraise
from .api import audit as audit
from .api import equilibrium as equilibrium
from .api import load as load
from .api import run as run
from .api import sweep as sweep
from .base.errors import DataWarning as DataWarning
from .base.errors import InputError as InputError
from .behaviours import Behaviour as Behaviour
from .config import Config as Config
from .contracts import check_scheduler as check_scheduler
from .mechanism.offers import Offer as Offer
from .mechanism.payments import Payment as Payment
from .mechanism.payments import PaymentRule as PaymentRule
from .mechanism.schedulers import Scheduler as Scheduler
from .mechanism.schedulers import Tags as Tags
from .readers.public import read_power as read_power
from .readers.public import read_prices as read_prices
from .readers.public import read_sessions as read_sessions
from .results import Results as Results
from .simulation.agents import EV as EV
from .simulation.agents import Aggregator as Aggregator
from .simulation.car_park import CarPark as CarPark
from .world.cars import Report as Report
from .world.stays import Strategy as Strategy

__version__: str
