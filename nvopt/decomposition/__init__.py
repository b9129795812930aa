"""The fast exact method."""
