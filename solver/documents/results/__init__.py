"""What each kind of job answers."""

from solver.documents.results.compare import CompareResult
from solver.documents.results.evaluate import EvaluateResult
from solver.documents.results.hosting import HostingResult
from solver.documents.results.plan import OptimizeResult
from solver.documents.results.tradeoff import TradeoffResult

Result = OptimizeResult | CompareResult | TradeoffResult | HostingResult | EvaluateResult
