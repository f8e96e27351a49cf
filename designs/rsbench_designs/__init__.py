"""Designs, real data sets and contamination schemes."""

import rsbench  # noqa: F401 (it keeps old import paths working)
