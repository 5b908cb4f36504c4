"""First-passage probabilities, down to rare events."""

from engine.reliability import api
from engine.reliability.cases import case_by_case
from engine.reliability.expectation.api import estimate
from engine.reliability.expectation.result import Estimate
from engine.reliability.result import Risk, RiskCurve, RiskHistory, WorstCase

risk = case_by_case(api.risk)

__all__ = ["Estimate", "Risk", "RiskCurve", "RiskHistory", "WorstCase", "estimate", "risk"]
