from ...._core.problem import Problem
from ..strategy import Strategy

class Constrained(Strategy):
    def __init__(self, problem: Problem, explorer: Strategy) -> None: ...
