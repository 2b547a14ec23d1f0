"""Linear interpolation in tables, for whole arrays of points at once."""

import numpy as np


def locate(nodes: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cell of rising ``nodes`` that each value lies in, and how far along it. The end cells extend outwards."""
    cell = nodes[1:-1].searchsorted(values)
    low = nodes[cell]
    return cell, (values - low) / (nodes[cell + 1] - low)


def bilinear(
    table: np.ndarray, rows: tuple[np.ndarray, np.ndarray], columns: tuple[np.ndarray, np.ndarray]
) -> np.ndarray:
    """The table between its entries, at places that ``locate`` gave."""
    (row, down), (column, across) = rows, columns
    width, entries = table.shape[1], table.ravel()
    corner = row * width + column
    upper, lower = entries[corner], entries[corner + width]
    upper = upper + (entries[corner + 1] - upper) * across
    lower = lower + (entries[corner + (width + 1)] - lower) * across
    return upper + (lower - upper) * down


def quantiles(edges: np.ndarray, masses: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Of a distribution that spreads each mass evenly over the cell between two edges."""
    below = np.append(0.0, np.cumsum(masses))
    return np.interp(shares * below[-1], below, edges)


def middles(edges: np.ndarray) -> np.ndarray:
    """The middle of each cell, along the last axis."""
    return (edges[..., 1:] + edges[..., :-1]) / 2
