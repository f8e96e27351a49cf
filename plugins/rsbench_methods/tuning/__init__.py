"""From a path to one fit: information criteria, cross-validation and screens."""
