from ...._core.problem import Problem
from ..searcher import Searcher

class Surface(Searcher):
    def __init__(self, problem: Problem) -> None: ...
