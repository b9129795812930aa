"""Demand and item files, model files and results."""
