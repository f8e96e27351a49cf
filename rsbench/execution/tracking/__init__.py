"""Timing versions of a method against each other, each from its own commit and in its own process."""
