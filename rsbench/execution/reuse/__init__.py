"""Which stored fits still hold, and what is left to compute."""
