"""The public names, gathered for `feederplan` to hand out. The studies are those that run in this process."""

from feederplan.python.client import Client as Client
from feederplan.python.errors import FeederplanError as FeederplanError
from feederplan.python.in_process import InProcess
from feederplan.python.inputs import Feeder as Feeder
from feederplan.python.inputs import Profile as Profile
from feederplan.python.reading import read_feeder as read_feeder
from feederplan.python.reading import read_profile as read_profile
from feederplan.python.results import CompareResult as CompareResult
from feederplan.python.results import EnvelopeResult as EnvelopeResult
from feederplan.python.results import EvaluateResult as EvaluateResult
from feederplan.python.results import HostingResult as HostingResult
from feederplan.python.results import OptimizeResult as OptimizeResult
from feederplan.python.results import PowerFlow as PowerFlow
from feederplan.python.results import Result as Result
from feederplan.python.results import TradeoffResult as TradeoffResult

_here = InProcess()

optimize = _here.optimize
evaluate = _here.evaluate
hosting_capacity = _here.hosting_capacity
envelope = _here.envelope
compare = _here.compare
tradeoff = _here.tradeoff
power_flow = _here.power_flow
