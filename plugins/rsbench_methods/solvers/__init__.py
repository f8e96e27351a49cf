"""From a ``Problem`` to coefficients or a path. Nothing here uses scikit-learn."""
