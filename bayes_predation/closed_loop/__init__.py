"""Management strategy evaluation: harvest rules tested against a stock that managers see only with error.

The true stock is an *operating model*, carried on by the simulator of projections. Each year managers get a *view*
of it, by a short cut or by a refit, and a *procedure* turns that view into a quota.
"""

from bayes_predation.closed_loop.evaluation import Evaluation
from bayes_predation.closed_loop.operating import FittedStock
from bayes_predation.closed_loop.rules import Known, Procedure
from bayes_predation.closed_loop.study import evaluate

__all__ = ["Evaluation", "FittedStock", "Known", "Procedure", "evaluate"]
