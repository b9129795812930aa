"""The parts of a model file: its keys, its values, and what they build."""
