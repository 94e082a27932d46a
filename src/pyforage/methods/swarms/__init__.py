"""Particle swarms and the group search optimizer."""
