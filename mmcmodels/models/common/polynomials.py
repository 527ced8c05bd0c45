"""Lag polynomials and their partial autocorrelations."""

from collections.abc import Sequence
from math import comb
from typing import Literal

import numpy as np

from mmcmodels.core.types import Array
from mmcmodels.engine.spaces import Box, Mapped


def from_partials(partials: Array) -> Array:
    """The autoregressive coefficients with these partial autocorrelations (on the last axis)."""
    coefficients = np.array(partials, dtype=float)
    for k in range(1, coefficients.shape[-1]):
        earlier = coefficients[..., :k]
        coefficients[..., :k] = earlier - partials[..., k : k + 1] * earlier[..., ::-1]
    return coefficients


def to_partials(coefficients: Array, limit: float) -> Array:
    """The inverse of `from_partials`, clipped to ±limit."""
    partials = np.array(coefficients, dtype=float)
    for k in reversed(range(len(partials))):
        last = np.clip(partials[k], -limit, limit)
        partials[k] = last
        partials[:k] = (partials[:k] + last * partials[:k][::-1]) / (1 - last**2)
    return partials


def name_range(names: Sequence[str]) -> str:
    return ", ".join(names) if len(names) <= 3 else f"{names[0]}, ..., {names[-1]}"


def stable_region(names: Sequence[str], limit: float, sign: Literal[1, -1] = 1) -> Mapped:
    """Coefficients whose partial autocorrelations lie within ±limit; `sign` is -1 for an MA."""
    edge = float(np.arctanh(limit))
    order = len(names)
    if order == 1:
        reach = [limit]
        label = ""
    else:
        reach = [comb(order, j + 1) for j in range(order)]
        label = f"{name_range(names)} with partial autocorrelations in [-{limit}, {limit}]"
    return Mapped(
        Box(
            dict.fromkeys(names, (-edge, edge))
        ),  # finer near the edge, where distributions change fastest
        lambda z: sign * from_partials(np.where(abs(z) < edge, np.tanh(z), np.sign(z) * limit)),
        lambda point: np.arctanh(to_partials(sign * point, limit)),
        {name: (-r, r) for name, r in zip(names, reach, strict=True)},
        label,
    )


def inverse_roots(coefficients: Array) -> Array:
    """The reciprocals of the roots of 1 + c₁z + c₂z² + ..., for coefficients on the last axis."""
    order = coefficients.shape[-1]
    companion = np.zeros((*coefficients.shape, order)) + np.eye(order, k=-1)
    companion[..., 0, :] = -coefficients
    return np.linalg.eigvals(companion)


def share_a_unit_root(offset: Array, basis: Array) -> bool:
    """Whether all lag coefficients ``offset + basis @ free`` have one root of modulus one."""
    roots = np.roots(np.append(1.0, -offset))
    # A repeated root has few right digits, so test its nearest point on the circle instead.
    powers = np.exp(-1j * np.outer(np.angle(roots), np.arange(1, len(offset) + 1)))
    is_root = abs(powers @ offset - 1) < 1e-9
    return bool((is_root & (abs(powers @ basis) < 1e-6).all(axis=1)).any())
