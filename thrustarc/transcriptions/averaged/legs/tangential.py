"""Averaged spirals that only change their energy, from many orbits of one end to the junction."""

from __future__ import annotations

import numpy as np
from casadi import SX

from ....engine import Evaluator
from ....support.arrays import Array
from ..first_mesh import FIRST_FADE, Samples
from ..mean_path import MeanPath
from ..orbit import MASS, SLOW, STATE
from ..shadows import eclipse_room
from ..steering import costate_scales
from .spiral_leg import SpiralModel

# Each spiral is tabulated in so many rows, and its eclipses are checked on every few of them.
_ROWS = 400
_ROWS_A_SAMPLE = 8


class TangentialSpirals:
    """One from each row of `free`, at this `time` and `mass`. From an arrival they run backward.

    They show where the natural forces take each orbit, and so which junctions cost least.
    """

    def __init__(
        self, model: SpiralModel, free: Array, time: float, mass: float, throttle: float
    ) -> None:
        from scipy.integrate import solve_ivp

        self._model, self._throttle, self.free = model, throttle, free
        elements = model.end.with_jacobian(free, time)[0]
        masses, times = np.full((2, len(free)), [[mass], [time]])
        starts = np.column_stack([elements[:, :SLOW], masses, elements[:, SLOW], times])
        self._falls = _speeds(starts) - model.junction**-0.5
        with np.errstate(all="ignore"):
            flown = solve_ivp(
                self._rates, (0, 1), starts.ravel(), rtol=2e-3, atol=2e-3, dense_output=True
            )
        self._flown = flown.sol(np.linspace(0, 1, _ROWS)).T.reshape(_ROWS, len(free), -1)
        self.burn_times = np.abs(self._flown[-1, :, STATE] - time) * throttle

    def points(self, rows: Array, longitudes: Array) -> Array:
        """On the orbits that these spirals reach."""
        last = self._flown[-1, rows]
        states = self._model.to_state(np.column_stack([last[:, :SLOW], longitudes]))[0]
        return np.column_stack([states, last[:, MASS], np.maximum(last[:, STATE], 0.0)])

    def eclipse_excesses(self, times: Array) -> Array:
        """For each spiral, were it at the junction at each of `times`, about twice the fraction by
        which its worst eclipse would be too long: `(times, spirals)`."""
        system = self._model.system
        flown = self._flown[::_ROWS_A_SAMPLE]
        time, slow = SX.sym("t"), SX.sym("slow", SLOW)
        room = Evaluator.of([time, slow], [eclipse_room(system, time, slow)])
        before, excesses = flown[..., STATE] - self._flown[-1, :, STATE], []
        for each in times:
            dates = np.clip(each + before, 0.0, system.problem.timing.last_time).reshape(-1, 1)
            rooms = room(dates, flown[..., :SLOW].reshape(-1, SLOW))[0].reshape(before.shape)
            excesses.append(np.nan_to_num(-rooms).max(axis=0, initial=0.0))
        return np.array(excesses)

    def _weights(self, states: Array) -> Array:
        gradients = np.zeros((len(states), SLOW))
        gradients[:, 0] = 1 - (states[:, 1:3] ** 2).sum(axis=1)
        gradients[:, 1:3] = 2 * states[:, 1:3]
        weights = gradients / costate_scales(0.0, 0.0) * (1 - 2 * self._model.side)
        return np.asarray(weights / np.linalg.norm(weights, axis=1, keepdims=True))

    def _rates(self, _: float, flat: Array) -> Array:
        """Against the fraction of the fall in speed."""
        model = self._model.averaged
        states = flat.reshape(-1, STATE + 1)
        level, scale = (0.5, 2.0) if model.throttle_law == "energy" else (1e-6, 1.0)
        controls = np.column_stack([self._weights(states), np.full(len(states), level)])
        times = np.clip(states[:, STATE], 0.0, model.problem.timing.last_time)
        arguments = model.arguments(times, states, controls, 1.0, FIRST_FADE)
        powered = model.powered_rates(*arguments) * (scale * self._throttle)
        rates = model.natural.values(*arguments) + powered
        rates[:, STATE] = 1.0
        along = (states[:, 1:3] * powered[:, 1:3]).sum(axis=1) / (
            1 - (states[:, 1:3] ** 2).sum(axis=1)
        )
        slowing = _speeds(states) * (powered[:, 0] / 2 + along)
        return np.nan_to_num(rates * (self._falls / slowing)[:, None], posinf=0, neginf=0).ravel()

    def path(self, row: int, start: float, duration: float) -> MeanPath:
        """Stretched to these times. The junction's free variables are left out."""
        flown = self._flown[:: 1 - 2 * self._model.side, row]
        vectors = [flown[:, i] + 1j * flown[:, i + 1] for i in (1, 3)]
        swings = [np.abs(np.diff(each)) / np.maximum(np.abs(each[1:]), 0.01) for each in vectors]
        samples = Samples(
            flown[:, STATE] - flown[0, STATE],
            flown[:, :STATE],
            self._weights(flown),
            np.append(0.0, np.cumsum(np.maximum(*swings))),
            (self.free[row], self.free[row]),
        )
        return samples.on_mesh(self._model.averaged, start, duration, self._throttle)


def _speeds(states: Array) -> Array:
    return np.asarray(np.sqrt((1 - (states[:, 1:3] ** 2).sum(axis=1)) * np.exp(-states[:, 0])))
