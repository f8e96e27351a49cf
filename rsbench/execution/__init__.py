"""From a plan to stored fits: in this process, in a supervised child, or on Dask workers that each supervise one."""
