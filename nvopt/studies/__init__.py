"""Questions that take several solves, or another decision beside the order."""
