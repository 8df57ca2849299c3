"""The Kalman update of quadratic models, in square-root form.

It works in one table, with a column for each of n points and then one for each of the d entries of
the gradient's prior, which count as measurements of 0. Its rows are:

    n     the covariance A P Aᵀ + R of the measurements, without the linear terms
    d     the linear terms
    2 m   for each of the m models, the changes seen and those that its old Hessian expects
"""

import math

from kalmanswarm._numerics.arrays import Floats
from kalmanswarm._numerics.jit import lean_kernel, lean_summing_kernel

# Variances, in units of the prior variance of the Hessian's entries.
CUBIC = 0.1  # of the cubic terms, which nearby points share
FAR = 1e-4  # of each point's own error, at the region's edge
_JITTER = 1e-13
_OUTLYING = 3  # times the median change, beyond which a value is distrusted
VAGUE = 1e4  # the standard deviation of the gradient's prior


@lean_kernel
def fill(
    steps: Floats, products: Floats, curved: Floats, changes: Floats, sizes: Floats, table: Floats
) -> None:
    """Fill the table, which holds zeros. `sizes` is room for each change relative to its distance.

    `steps` has a column u for each point. `products` holds uᵢ · uⱼ, and `curved` each model's H u.
    """
    dim, count = steps.shape
    changed, median = 0, 0.0
    for i in range(count):
        square = products[i, i]
        sizes[i] = abs(changes[i, 0]) / (square if square > 1 else math.sqrt(square))
        changed += sizes[i] > 0  # ties say nothing of what is usual
    for i in range(count):
        rank = 0
        for j in range(count):
            rank += sizes[j] >= sizes[i]
        if (2 * rank >= changed) & (sizes[i] > median):
            median = sizes[i]
    for i in range(count):
        square, excess = products[i, i], sizes[i] / (_OUTLYING * median) - 1
        is_wild = excess > 1e50  # its variance would overflow, so it counts as no change
        excess = 1e50 if is_wild else excess if excess > 0 else 0.0
        for j in range(i + 1):
            table[i, j] = products[i, j] * products[i, j] * (0.25 + CUBIC * products[i, j])
        table[i, i] += square * square * (_JITTER + FAR * square + excess * excess)
        for k in range(len(curved)):
            row = count + dim + 2 * k
            table[row, i] = 0.0 if is_wild else changes[i, k]
            for a in range(dim):
                table[row + 1, i] += 0.5 * steps[a, i] * curved[k, a, i]
                table[count + a, i], table[count + a, count + a] = steps[a, i], 1 / VAGUE


@lean_summing_kernel
def factorise(table: Floats, count: int) -> None:
    """Make the measurements independent, and take out of the changes what a gradient explains.

    The covariance becomes its Cholesky factor L, and the other rows are multiplied by L⁻¹. Then
    Gram–Schmidt makes the linear terms orthonormal, and the last rows orthogonal to them. Normal
    equations would lose the far points, since near ones can weigh 10³⁰ times as much.
    """
    rows, columns = table.shape
    scale = 0.0
    for j in range(count):
        for i in range(j, rows):
            rest = table[i, j]
            for k in range(j):
                rest -= table[i, k] * table[j, k]
            if i == j:
                scale = 1 / math.sqrt(rest)
            table[i, j] = rest * scale
    for j in range(count, columns):
        for i in range(j, rows):
            product = 0.0
            for k in range(columns):
                product += table[i, k] * table[j, k]
            kept, share = (1 / math.sqrt(product), 0.0) if i == j else (1.0, product)
            for k in range(columns):
                table[i, k] = kept * table[i, k] - share * table[j, k]


@lean_summing_kernel
def correct(table: Floats, steps: Floats, gradients: Floats, hessians: Floats) -> float:
    """Move the models by the factorised table. The result is finite only if they are."""
    dim, columns = len(steps), table.shape[1]
    count, total = columns - dim, 0.0
    for k in range(len(gradients)):
        seen, expected = table[columns + 2 * k], table[columns + 2 * k + 1]
        # The old Hessian is scaled down where the points disagree with it.
        agreement = weight = 0.0
        for i in range(columns):
            agreement += expected[i] * seen[i]
            weight += expected[i] * expected[i]
        trust = agreement / weight
        trust = 0.0 if trust < 0 else trust if trust < 1 else 1.0
        for i in range(columns):
            seen[i] -= trust * expected[i]
        for i in range(count - 1, -1, -1):  # L⁻ᵀ makes these (A P Aᵀ + R)⁻¹ (y − A θ)
            seen[i] = weight = seen[i] / table[i, i]
            for j in range(i):
                seen[j] -= weight * table[i, j]
        for a in range(dim):
            gradients[k, a] = -VAGUE * seen[count + a]  # by how much it misses its prior of 0
            for b in range(a + 1):
                change = 0.0
                for i in range(count):
                    change += seen[i] * steps[a, i] * steps[b, i]
                hessians[k, a, b] = hessians[k, b, a] = trust * hessians[k, a, b] + 0.5 * change
                total += hessians[k, a, b] + gradients[k, a]
    return total
