"""What all solvers share."""

from typing import ClassVar


class Solver:
    """A frozen dataclass of options, with a `solve` for one type of numerical problem."""

    name: ClassVar[str]

    def require_installed(self) -> object:
        """Raise `UnsupportedError`, with the install command, if an extra is missing."""
        return None
