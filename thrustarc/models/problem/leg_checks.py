"""Whether a mission's legs fit together: their engines, their centres and what joins them."""

from __future__ import annotations

import itertools

from ...astro.bodies import BODIES, name_of
from ...support.errors import ProblemError, located
from ..boundaries.base import Boundary
from ..boundaries.periodic import Periodic
from ..boundaries.states import Anywhere
from ..boundaries.tracks import Body
from ..dynamics.base import AboutOneBody
from ..dynamics.cr3bp import CR3BP
from .statement import Statement

_PATCHED_KEYS = ("c3", "v_infinity", "launcher", "declination", "capture")


def require_fitting_legs(transfer: Statement) -> None:
    """Raise `ProblemError`, with the key at fault, if they do not."""
    ends = transfer.ends
    for key, end in ends.items():
        with located(f"{key}."):
            _require_its_engine(transfer, end)
            _require_its_dynamics(transfer, end)
            _require_a_place(transfer, end)
            if end.parking_altitude is not None and (
                end.capture or not transfer.is_at_periapsis(key)
            ):
                raise ProblemError(
                    "parking_altitude is only for a launch or an arrival with no capture, on a leg "
                    "about its own body; remove it, or give it to refine."
                )
    for (first_key, first), (key, end) in itertools.pairwise(ends.items()):
        _require_fitting_start(transfer, first_key, first, key, end)
        with located(f"{key}."):
            if not transfer.is_at_periapsis(key):
                _require_fitting_end(transfer, end)
        _refuse_pull_of_an_end(transfer, {first_key: first, key: end}, end)
    if sum(end.range_of("drop", "kg")[0] for end in ends.values()) >= transfer.mass_unit_kg:
        key = next(key for key, end in reversed(ends.items()) if end.drop is not None)
        raise ProblemError(f"{key}.drop leaves the spacecraft no mass; check it.")


def _require_its_engine(transfer: Statement, end: Boundary) -> None:
    craft = transfer.spacecraft
    if end.engine in ("chemical", "both") and craft.chemical is None:
        raise ProblemError(
            f'engine is "{end.engine}", but the spacecraft has no second engine; add '
            'spacecraft.chemical, such as { isp = "320 s" }.'
        )
    if end.engine == "both" and craft.chemical and craft.chemical.thrust is not None:
        raise ProblemError(
            'engine is "both", which needs chemical burns that are impulses; remove '
            "spacecraft.chemical.thrust, or give each engine a leg with a handover between."
        )
    if end.drop is not None and (not transfer.has_mass or craft.acceleration is not None):
        raise ProblemError("drop needs a spacecraft with a mass; add spacecraft.mass.")
    if end.impulses is None or end.engine in ("both", "none"):
        return
    if end.engine == "chemical" and craft.chemical and craft.chemical.thrust is not None:
        return
    if end.engine != "chemical" and craft.has_thrust_limit:
        raise ProblemError(
            "impulses limits the burns of a chemical engine, or of one with no thrust limit; "
            'remove it, or add engine = "chemical".'
        )


def _require_its_dynamics(transfer: Statement, end: Boundary) -> None:
    if end.dynamics is None:
        return
    if not isinstance(transfer.dynamics, AboutOneBody):
        raise ProblemError(
            f"dynamics cannot change in the {transfer.dynamics.model} model; remove the key."
        )
    if not transfer.is_elsewhere(end):
        if end.dynamics.gm_km3_s2 != transfer.dynamics.gm_km3_s2:
            raise ProblemError(
                "dynamics gives the transfer's own centre another GM; give both the same."
            )
        return
    if None in (end.dynamics.central_body, transfer.dynamics.central_body):
        raise ProblemError("dynamics needs a named body, here and in the transfer's; add body.")
    if not transfer.is_dated:
        raise ProblemError("dynamics is about another body, which needs a date; add an epoch.")


def _require_a_place(transfer: Statement, end: Boundary) -> None:
    """An event must be at something that the spacecraft can pass, or stay with."""
    if isinstance(transfer.dynamics, CR3BP):
        for key in _PATCHED_KEYS:
            if getattr(end, key) is not None:
                raise ProblemError(f"{key} has no meaning in the cr3bp model; remove the key.")
        is_stop = end.event == "stop" and isinstance(end, Periodic)
        if end.event not in (None, "handover") and not is_stop:
            raise ProblemError(
                "event in the cr3bp model must be a stop on a periodic orbit, or a handover. A "
                "pass by a primary needs no event there, as the model has its pull."
            )
    elif end.event in ("capture", "escape"):
        if not (isinstance(end, Body) and name_of(end.body) not in (None, "Sun")):
            raise ProblemError(
                f'event is "{end.event}", which needs a body: one of {", ".join(list(BODIES)[1:])}.'
            )
    elif end.event in ("flyby", "stop") and end.label is None and not isinstance(end, Periodic):
        raise ProblemError(f"event is a {end.event}, which needs a body, a track or an orbit.")


def _require_fitting_start(
    transfer: Statement, first_key: str, first: Boundary, key: str, end: Boundary
) -> None:
    """The leg from `first` to `end` must be about the centre that `first` leaves it at."""
    centre = transfer.centre_of(end)
    if first.event == "capture" and centre != first.label:
        raise ProblemError(
            f"{key}.dynamics must be about {first.label}, where {first_key} is a capture; add "
            f'dynamics = {{ model = "two-body", body = "{first.label}" }}.'
        )
    if transfer.is_at_periapsis(first_key):
        if centre != first.label:
            raise ProblemError(
                f"{key}.dynamics must be about {first.label}, whose periapsis the leg leaves; add "
                "a handover where the centre is to change."
            )
        return
    is_patched = first.event in ("flyby", "stop", "escape") or (
        first.event is None and any(getattr(first, each) is not None for each in _PATCHED_KEYS)
    )
    if is_patched and transfer.is_elsewhere(end):
        raise ProblemError(
            f"{key}.dynamics is about {centre}, but the leg leaves {first_key}, which is a patched "
            f"conic about {transfer.dynamics.central_body}; {_advice(transfer)}"
        )
    is_free_handover = first.event == "handover" and isinstance(first, Anywhere)
    is_timed = any(len(set(each.range_of("leg", "s"))) == 1 for each in (first, end))
    if is_free_handover and transfer.centre_of(first) != centre and not is_timed:
        raise ProblemError(
            f"{first_key} is a handover from one centre to another, and so needs elements, or a "
            "fixed leg beside it; add one, or make it an escape or a capture."
        )


def _require_fitting_end(transfer: Statement, end: Boundary) -> None:
    centre = transfer.centre_of(end)
    if end.event == "escape":
        if centre != end.label or not transfer.is_elsewhere(end):
            raise ProblemError(
                f"dynamics must be about {end.label} for an escape from it, and the transfer's "
                f"about what {end.label} orbits; add dynamics = "
                f'{{ model = "two-body", body = "{end.label}" }}.'
            )
        if end.engine == "none":
            raise ProblemError('engine is "none", but an escape has no burn of its own; name one.')
        return
    is_patched = end.event in ("flyby", "stop", "capture") or any(
        getattr(end, key) is not None for key in _PATCHED_KEYS
    )
    if is_patched and transfer.is_elsewhere(end):
        raise ProblemError(f"dynamics is about {centre}, but {_advice(transfer)}")


def _advice(transfer: Statement) -> str:
    return (
        "launches, flybys, stops and captures must be on legs about the transfer's own centre, "
        f"which is {transfer.dynamics.central_body}."
    )


def _refuse_pull_of_an_end(
    transfer: Statement, ends: dict[str, Boundary], reached: Boundary
) -> None:
    third_bodies = getattr(reached.dynamics or transfer.dynamics, "third_bodies", None) or ()
    for key, end in ends.items():
        if isinstance(end, Body) and end.label in third_bodies:
            raise ProblemError(
                f"{key} is at {end.label}, which is also in dynamics.third_bodies. An end at a "
                "body is at its centre, where that pull is infinite, and launches, flybys and "
                f"captures are patched conics. Take {end.label} out of third_bodies, or state "
                f'an orbit with center = "{end.label}".'
            )
