"""Bacterial foraging and its descendants."""
