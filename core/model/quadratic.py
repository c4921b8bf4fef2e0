"""The quadratic model behind each step of a descent."""

from __future__ import annotations

import numpy as np


def corrected(hessian: np.ndarray, history: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """BFGS updates, damped as Powell does so that the matrix stays positive."""
    for step, change in history:
        expected = hessian @ step
        assumed, seen = step @ expected, step @ change
        if assumed > 1e-14:
            blend = 1.0 if seen >= 0.2 * assumed else 0.8 * assumed / (assumed - seen)
            change = blend * change + (1 - blend) * expected
            hessian = hessian + np.outer(change, change) / (step @ change)
            hessian -= np.outer(expected, expected) / assumed
    return hessian


def box_minimum(
    gradient: np.ndarray, hessian: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """The minimum between limits that enclose zero, by the active-set method.

    scipy's `lsq_linear` finds the same, but takes longer than a small model's likelihood.
    """
    ridge = 1e-8 * np.abs(hessian.diagonal()) + 1e-9 * np.abs(gradient) + 1e-20
    hessian, identity = hessian + np.diag(ridge), np.eye(len(gradient))
    step = np.zeros(len(gradient))
    free = np.where(gradient > 0, low < 0, high > 0)
    for _ in range(5 * len(step)):
        slope = gradient + hessian @ step
        move = np.linalg.solve(np.where(free & free[:, None], hessian, identity), -slope * free)
        room = np.where(move > 0, high, low) - step
        blocked = np.abs(move) > np.abs(room)
        if blocked.any():
            reach = np.where(blocked, room / np.where(blocked, move, 1.0), 1.0)
            first = reach.argmin()
            step += reach[first] * move
            step[first], free[first] = (high if move[first] > 0 else low)[first], False
            continue
        step += move
        slope = gradient + hessian @ step
        gain = ~free * slope * (step - np.where(slope > 0, low, high))
        if gain.max() < 1e-14:
            break
        free[gain.argmax()] = True
    return step.clip(low, high)
