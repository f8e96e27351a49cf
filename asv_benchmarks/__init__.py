"""The time of the kernels and of the harness over commits. Whole methods are followed by rsbench track.

Versions are explicit, because asv otherwise drops a benchmark's history whenever its source changes. Raise one when
the benchmark starts to measure something else. Each ``setup`` makes one untimed call, which loads the machine code.
"""
