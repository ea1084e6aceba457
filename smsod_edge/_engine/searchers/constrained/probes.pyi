from ...._core.problem import Problem

class Probes:
    def __init__(self, problem: Problem) -> None: ...
