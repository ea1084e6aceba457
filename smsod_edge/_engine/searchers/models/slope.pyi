from ...._core.problem import Problem
from ..searcher import Searcher

class Slope(Searcher):
    def __init__(self, problem: Problem) -> None: ...
