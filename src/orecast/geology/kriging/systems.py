"""Many small kriging systems solved side by side, one in each lane of the vector unit.

A system is a (row, column, lane) array. Its first rows hold the lower triangle of a covariance
matrix C, and each further row a right-hand side b. A lane with fewer samples is padded with
rows of the identity.
"""

import numpy as np

from orecast.core.arrays import Floats
from orecast.core.compiled import tight_kernel

LANES = 64


@tight_kernel
def factor(system: Floats, work: Floats) -> None:
    """Overwrite C with L, where L L' = C, and each b with the solution of L y = b.

    The diagonal keeps 1 / L[j, j]. A sample that the earlier ones determine gets zero there,
    which drops it, so no system is singular. `work` has one entry for each lane.
    """
    rows, columns, lanes = system.shape
    for column in range(columns):
        pivot, inverse = system[column], system[column, column]
        for row in range(column, rows):
            own, entry = system[row], system[row, column]
            for lane in range(lanes):
                work[lane] = entry[lane]
            for k in range(0, column - 3, 4):
                a, b, c, d = own[k], own[k + 1], own[k + 2], own[k + 3]
                e, f, g, h = pivot[k], pivot[k + 1], pivot[k + 2], pivot[k + 3]
                for lane in range(lanes):
                    half = a[lane] * e[lane] + b[lane] * f[lane]
                    work[lane] -= half + c[lane] * g[lane] + d[lane] * h[lane]
            for k in range(column - column % 4, column):
                a, e = own[k], pivot[k]
                for lane in range(lanes):
                    work[lane] -= a[lane] * e[lane]
            if row == column:
                for lane in range(lanes):
                    independent = work[lane] > 1e-10 * entry[lane]
                    entry[lane] = 1 / np.sqrt(work[lane]) if independent else 0.0
            else:
                for lane in range(lanes):
                    entry[lane] = work[lane] * inverse[lane]


@tight_kernel
def back_substitute(system: Floats) -> None:
    """After `factor`, turn the last row into the weights: the solution of C w = b."""
    _, columns, lanes = system.shape
    for column in range(columns - 1, -1, -1):
        weight, inverse = system[-1, column], system[column, column]
        for lane in range(lanes):
            weight[lane] *= inverse[lane]
        for earlier in range(column):
            rest, entry = system[-1, earlier], system[column, earlier]
            for lane in range(lanes):
                rest[lane] -= weight[lane] * entry[lane]
