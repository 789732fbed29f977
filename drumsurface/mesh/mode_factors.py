"""Factors the shapes of a head's low modes into a few profiles down the head, and the amount of each in every column.

The modes are smooth, so a few profiles describe all twelve. An engine then measures and kicks them without reading a
plane for each. What the profiles miss is smooth too, so unlike a coarse grid it does not feed the highest modes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drumsurface.core.frames import Doubles

GROUP_SIGNS = (1.0, 1.0, -1.0, -1.0)  # profiles come in fours: two that are even about the middle row, and two odd
GROUP = len(GROUP_SIGNS)
MOST_MISSED = 2e-3  # of any mode's energy
FITTING_ROUNDS = 6
RIDGE = 1e-7  # keeps the amounts small in a column that is too short to tell the profiles apart


class ModeFactors(NamedTuple):
    """On the head, a mode's shape is the sum of its amounts times the profiles."""

    profiles: Doubles  # [profile, row]
    amounts: Doubles  # [mode, profile, column]

    def planes(self, inside: NDArray[np.bool_]) -> Doubles:
        """Returns those sums as [mode, row, column]."""
        return np.asarray(self.profiles.T @ self.amounts * inside)


def factor_modes(shapes: Doubles, density: Doubles) -> ModeFactors:
    """Takes the fewest groups of profiles that are enough. `density` is 0 off the head, where any value will do."""
    rows, weighed = len(density), shapes * density
    even, odd = (_leading_profiles(shapes + sign * shapes[:, ::-1], sign) for sign in (1, -1))
    energies = (weighed * shapes).sum(axis=(1, 2))  # 1 for true modes, and only near it for those of a trial
    for groups in range(1, -(-rows // GROUP) + 1):
        pairs = (profiles[: 2 * groups].reshape(groups, 2, rows) for profiles in (even, odd))
        profiles = np.concatenate(list(pairs), axis=1).reshape(-1, rows)
        for _ in range(FITTING_ROUNDS):
            profiles = _fit_profiles(weighed, density, _fit_amounts(weighed, density, profiles))
        amounts = _fit_amounts(weighed, density, profiles)
        caught = (profiles @ weighed * amounts).sum(axis=(1, 2))
        if 1 - (caught / energies).min() < MOST_MISSED:
            break
    return ModeFactors(profiles, amounts / caught[:, None, None])  # so that each mode measures exactly 1


def _leading_profiles(planes: Doubles, sign: int) -> Doubles:
    """The principal components of the columns, the strongest first."""
    columns = np.concatenate(list(planes), axis=1)
    profiles = np.linalg.eigh(columns @ columns.T)[1].T[::-1]
    return np.asarray((profiles + sign * profiles[:, ::-1]) / 2)


def _fit_amounts(weighed: Doubles, density: Doubles, profiles: Doubles) -> Doubles:
    normal = ((profiles[:, None] * profiles) @ density).transpose(2, 0, 1) + RIDGE * np.eye(len(profiles))
    return np.ascontiguousarray(np.linalg.solve(normal, (profiles @ weighed).T).T, np.float64)


def _fit_profiles(weighed: Doubles, density: Doubles, amounts: Doubles) -> Doubles:
    """Each row is solved together with its mirror image, which keeps every profile even or odd."""
    count = amounts.shape[1]
    signs = np.resize(GROUP_SIGNS, count)
    normal = (np.einsum("mic,mjc->ijc", amounts, amounts) @ density.T).transpose(2, 0, 1)
    normal = normal + normal[::-1] * np.outer(signs, signs)
    normal += RIDGE * (np.eye(count) * normal.max(axis=0) + RIDGE * np.eye(count))
    wanted = (weighed @ amounts.transpose(0, 2, 1)).sum(axis=0)
    profiles = np.linalg.solve(normal, (wanted + signs * wanted[::-1])[..., None])[..., 0].T
    return np.asarray(profiles / np.maximum(np.linalg.norm(profiles, axis=1, keepdims=True), RIDGE))
