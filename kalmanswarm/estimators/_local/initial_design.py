"""The first trust region of a search, and the points that give it a first model."""

import numpy as np

from kalmanswarm._numerics.arrays import Floats

_RESOLUTION = 1e-10  # of a coordinate: closer points differ by little more than rounding


def spread_of(known: Floats, centre: Floats, widths: Floats, near: float, most: float) -> Floats:
    """In each coordinate, how far the better of the `known` points lie from `centre`."""
    offsets = (known[: max(len(known) // 2, 2 * len(centre) + 2)] - centre) / widths
    shares = np.sqrt((offsets**2).mean(axis=0))
    if not shares.any():
        return near * widths
    least = np.maximum(1e-4 * shares.max(), _RESOLUTION * np.abs(centre) / widths)
    return np.minimum(np.maximum(shares, least), most) * widths


def first_frame(known: Floats, centre: Floats, spread: Floats) -> tuple[Floats, Floats]:
    """A frame with the size of `spread` and the correlations of enough points; and its inverse."""
    dim = len(centre)
    axes, lengths = np.eye(dim), np.ones(dim)
    if len(known) > 2 * dim:
        offsets = (known[: max(len(known) // 2, 2 * dim + 2)] - centre) / spread
        offsets /= np.hypot.reduce(np.abs(offsets), axis=0) + 1e-300
        if np.isfinite(offsets).all() and offsets.any(axis=0).all():
            variances, axes = np.linalg.eigh(offsets.T @ offsets)
            lengths = np.sqrt(np.maximum(variances, 1e-6))
    return spread[:, None] * axes * lengths, (axes / lengths).T / spread


def design(centre: Floats, frame: Floats, box: Floats) -> Floats:
    """Two points on each of the frame's axes: on either side, or both on the side in the box."""

    def leaves(moves: Floats) -> Floats:
        return ((centre + moves < box[0]) | (centre + moves > box[1])).any(axis=1, keepdims=True)

    forth = np.where(leaves(frame.T), -frame.T, frame.T)
    back = np.where(leaves(-forth), forth / 2, -forth)
    return (centre + np.vstack([forth, back])).clip(*box)
