"""Probability surveys: GRTS, heuristic designs and design-based estimates."""
