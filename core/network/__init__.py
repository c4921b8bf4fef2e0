"""Topology, repair, sites on reaches and stream distances."""
