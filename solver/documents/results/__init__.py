"""What each kind of job answers."""

from feederplan.solver.documents.results.compare import CompareResult
from feederplan.solver.documents.results.envelope import EnvelopeResult
from feederplan.solver.documents.results.evaluate import EvaluateResult
from feederplan.solver.documents.results.hosting import HostingResult
from feederplan.solver.documents.results.plan import OptimizeResult
from feederplan.solver.documents.results.tradeoff import TradeoffResult

Result = OptimizeResult | CompareResult | TradeoffResult | HostingResult | EvaluateResult | EnvelopeResult
