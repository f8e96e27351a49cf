"""The part of a run in the user's own process. Start reading at ``session.py``."""
