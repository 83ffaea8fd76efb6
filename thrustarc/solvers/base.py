"""What all solvers share."""

from typing import ClassVar


class Solver:
    """A frozen dataclass of options, with a `solve` for one type of numerical problem."""

    name: ClassVar[str]
