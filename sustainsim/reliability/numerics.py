"""Linear interpolation in tables, for whole arrays of points at once, and the limits that keep floats finite."""

import numpy as np

TINY = 1e-300  # takes the place of zero under a logarithm or a division
HUGE_LOG = 600.0  # a greater logarithm is cut to this, so that sums of its exponential don't overflow
MOST_CELLS = 1_000_000  # in a temporary array; long records are taken in chunks


def locate(nodes: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cell of rising ``nodes`` that each value lies in, and how far along it. The end cells extend outwards."""
    cell = nodes[1:-1].searchsorted(values)
    low = nodes[cell]
    return cell, (values - low) / (nodes[cell + 1] - low)


def bilinear(
    table: np.ndarray, rows: tuple[np.ndarray, np.ndarray], columns: tuple[np.ndarray, np.ndarray]
) -> np.ndarray:
    """Bilinear interpolation in the table, at places that ``locate`` gave."""
    (row, down), (column, across) = rows, columns
    width, entries = table.shape[1], table.ravel()
    corner = row * width + column
    upper, lower = entries[corner], entries[corner + width]
    upper = upper + (entries[corner + 1] - upper) * across
    lower = lower + (entries[corner + (width + 1)] - lower) * across
    return upper + (lower - upper) * down


def middles(edges: np.ndarray) -> np.ndarray:
    """The middle of each cell, along the last axis."""
    return (edges[..., 1:] + edges[..., :-1]) / 2
