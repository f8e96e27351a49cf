"""The part of a run that draws samples, fits methods and scores them. Start reading at ``fitter.py``."""
