"""The Kalman update for the observation "the residuals are 0", held to linear limits."""

import numpy as np

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._numerics.least_distance import least_distance


class Update:
    """Minimises |r + J s|² + λ |D s|² over steps s, which is the update with P = (λ D²)⁻¹, R = I.

    It works on the singular values of J D⁻¹. So it forms neither J P Jᵀ, which has a row and a
    column for each residual, nor Jᵀ J, which squares the condition number.
    """

    def __init__(self, slopes: Floats, scales: Floats) -> None:
        scaled, self.scales = slopes / scales, scales
        self.left, self.singular, right = np.linalg.svd(scaled, full_matrices=False)
        self.right = right.T

    def step(self, residuals: Floats, damping: float) -> Floats:
        """The step without limits."""
        gains = self.singular / (-damping - self.singular * self.singular)
        step: Floats = self.right.dot(gains * residuals.dot(self.left)) / self.scales
        return step

    def held(self, step: Floats, damping: float, rows: Floats, least: Floats) -> Floats | None:
        """The best step with `rows` @ s ≥ `least`, given the best of all. None if there is none.

        In units of the posterior's spread this is the nearest point of a polyhedron.
        """
        missing = least - rows @ step
        if not (missing > 0).any():
            return step
        right = self.right
        root = (right / np.sqrt(self.singular**2 + damping)) @ right.T
        if right.shape[1] < len(right):  # what no residual depends on keeps its prior
            root += (np.eye(len(right)) - right @ right.T) / np.sqrt(damping)
        root /= self.scales[:, None]
        normals = rows @ root
        lengths = np.linalg.norm(normals, axis=1)
        distances = missing / lengths
        movable = np.isfinite(distances) & (lengths > 0)
        farthest = distances[movable].max(initial=0)
        if not farthest > 0:
            return step
        movable &= distances > -1e8 * farthest
        found = least_distance(normals[movable].T / lengths[movable], distances[movable])
        return None if found is None else step + root @ found[0] * found[2]
