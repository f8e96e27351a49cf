"""The results directory: its manifest, its rows, and a slot for each planned fit. Only this layer knows the files."""
