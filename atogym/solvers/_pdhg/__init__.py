"""The first-order solver: restarted PDHG, without a matrix."""
