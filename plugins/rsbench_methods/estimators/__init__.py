"""The exported classes, one family a file."""
