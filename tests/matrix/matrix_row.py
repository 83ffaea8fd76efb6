"""One row of the matrix of keys."""

from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class Row:
    """`check` takes the answers before and after the `changes`. A method that refuses them must
    say `refusal`.

    Verification with the changes must reject the answer from before them. If they only `allow`
    more, it is the other way round; and if they only say what is best, `allow` is `None`.
    `bounds_estimates` says that mean orbits can show the change too.

    The changed problem starts from the answer before it, unless the row `is_cold`. It serves every
    column `but` those that it names.
    """

    keys: str
    problem: dict
    changes: dict
    check: object
    refusal: str = "no method may refuse this"
    allow: bool | None = False
    bounds_estimates: bool = False
    label: str = ""
    but: tuple = ()
    is_cold: bool = False
    is_infeasible: bool = False

    @property
    def name(self):
        return self.label or self.keys.split()[0]
