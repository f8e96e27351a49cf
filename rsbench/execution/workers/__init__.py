"""The part of a run on each Dask worker, which supervises a fitting process. Start reading at ``supervisor.py``."""
