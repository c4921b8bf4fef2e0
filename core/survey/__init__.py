"""Probability surveys: GRTS, heuristic designs and design-based estimates."""

from .selection import grts_points

__all__ = ["grts_points"]
