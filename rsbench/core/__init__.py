"""What plugins see: samples and fits, contracts, hooks, the registry, adapters and keys."""
