"""Everything between a plan and its stored fits.

    client/    runs in the user's process. It decides what to compute, hands it out in batches, and stores the rows.
    workers/   runs on each Dask worker. It keeps a fitting process alive, and enforces the limits of time and memory.
    fitting/   runs in that fitting process. It draws a sample, fits each method to it, and scores the fits.
    reuse/     decides which stored fits still hold, so that they need not be computed again.
    tracking/  times two commits of a method against each other, without Dask.

``job.py`` and ``sent_code.py`` hold what travels between the first three. The manual's architecture page draws one
sample's way through them.
"""
