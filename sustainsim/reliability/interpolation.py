"""Linear interpolation in tables, for whole arrays of points at once."""

import numpy as np


def locate(nodes: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cell of rising ``nodes`` that each value lies in, and how far along it. The end cells extend outwards."""
    cell = np.clip(np.searchsorted(nodes, values) - 1, 0, len(nodes) - 2)
    return cell, (values - nodes[cell]) / (nodes[cell + 1] - nodes[cell])


def bilinear(
    table: np.ndarray, rows: tuple[np.ndarray, np.ndarray], columns: tuple[np.ndarray, np.ndarray]
) -> np.ndarray:
    """The table between its entries, at places that ``locate`` gave."""
    (row, down), (column, across) = rows, columns
    upper = table[row, column] * (1 - across) + table[row, column + 1] * across
    lower = table[row + 1, column] * (1 - across) + table[row + 1, column + 1] * across
    return upper * (1 - down) + lower * down


def quantiles(edges: np.ndarray, masses: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Of a distribution that spreads each mass evenly over the cell between two edges."""
    below = np.append(0.0, np.cumsum(masses))
    return np.interp(shares * below[-1], below, edges)


def middles(edges: np.ndarray) -> np.ndarray:
    """The middle of each cell, along the last axis."""
    return (edges[..., 1:] + edges[..., :-1]) / 2
