"""Picks a method, and turns its answer into a checked plan."""
