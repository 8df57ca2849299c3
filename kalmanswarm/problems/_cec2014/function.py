"""Any of the 30 functions as a few tables, and the one kernel that evaluates such tables.

A component's rotation, shuffle and scales fold into one matrix. The organisers' rotations are
mostly zeros, so the product is sparse, and no BLAS thread is involved.
"""

import attrs
import numpy as np

from kalmanswarm._numerics.arrays import Floats, Indices
from kalmanswarm._numerics.jit import kernel
from kalmanswarm.problems._cec2014.lanes import WIDTH, if_less, load, spread, store
from kalmanswarm.problems._cec2014.shapes import shape_value
from kalmanswarm.problems._cec2014.suite import Component


@attrs.frozen
class SuiteFunction:
    """A function from rows to new values. `tables` are the last arguments of `_evaluate`."""

    optimal_value: float
    tables: tuple[np.ndarray, ...] = attrs.field(eq=False)  # the problem's repr tells these apart

    def evaluate(self, rows: Floats) -> Floats:
        values = np.empty(len(rows))
        _evaluate(rows, values, self.optimal_value, *self.tables)
        return values

    __call__ = evaluate


def tabulate(
    components: tuple[Component, ...], shifts: Floats, rotations: Floats, shuffles: Indices
) -> tuple[np.ndarray, ...]:
    """The tables of a function, from one shift, rotation and shuffle per component."""
    dim = shifts.shape[1]
    matrices, parts = [], []
    for index, component in enumerate(components):
        matrix = (rotations[index] if component.rotated else np.eye(dim))[shuffles[index]]
        start = 0
        for basic, tenths in component.parts:
            stop = start + dim * tenths // 10
            matrix[start:stop] *= basic.scale * basic.stretch(stop - start)[:, None]
            parts.append((index, basic.shape, start, stop))
            start = stop
        matrices.append(matrix)
    stacked = np.concatenate(matrices)
    rows, columns = np.nonzero(stacked)
    return (
        np.array(shifts),
        np.searchsorted(rows, np.arange(len(stacked) + 1)).astype(np.uint32),
        columns.astype(np.uint8),
        stacked[rows, columns],
        np.array(parts, dtype=np.int64),
        np.array([(-0.5 / (dim * each.reach**2), each.height) for each in components]),
    )


@kernel
def _evaluate(
    rows: Floats,
    values: Floats,
    optimal_value: float,
    shifts: Floats,
    row_starts: np.ndarray,  # these three: the components' matrices, stacked, in CSR form
    columns: np.ndarray,
    entries: Floats,
    parts: Indices,  # a row per basic function: component, shape, first and end coordinate
    blend: Floats,  # a row per component: its weight's decay with squared distance, its height
) -> None:
    count, dim = shifts.shape
    scratch = np.empty((3 * dim, WIDTH))
    x, offsets, z = scratch[:dim], scratch[dim : 2 * dim], scratch[2 * dim :]
    for first in range(0, len(rows), WIDTH):
        used = min(WIDTH, len(rows) - first)
        for lane in range(WIDTH):
            source = np.uint64(first + min(lane, used - 1))  # spare lanes repeat the last point
            for j in range(dim):
                x[j, lane] = rows[source, j]

        weighted, weights = spread(0.0), spread(0.0)
        part = 0
        for component in range(count):
            distance = spread(0.0)  # squared
            for j in range(dim):
                offset = load(x, j) - shifts[component, j]
                distance += offset * offset
                store(offsets, j, offset)

            for j in range(dim):
                row = component * dim + j
                total = spread(0.0)
                for k in range(row_starts[row], row_starts[row + 1]):
                    total += entries[k] * load(offsets, columns[k])
                store(z, j, total)

            value = spread(0.0)
            while part < len(parts) and parts[part, 0] == component:
                value += shape_value(parts[part, 1], z[parts[part, 2] : parts[part, 3]])
                part += 1

            weight = spread(1.0)
            if count > 1:
                weight = np.exp(distance * blend[component, 0]) / np.sqrt(distance)
                # At its own optimum a component has all the weight. Far outside the box, where
                # every weight underflows, they count equally.
                weight = if_less(weight, 1e99, weight + 1e-300, 1e99)
            weighted += weight * (value * blend[component, 1] + 100.0 * component)
            weights += weight

        store(z, 0, weighted / weights + optimal_value)
        for lane in range(used):
            values[first + lane] = z[0, lane]
