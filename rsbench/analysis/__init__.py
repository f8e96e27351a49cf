"""From stored fits to numbers: means, pairs, stability and breakdown. Nothing here needs a plugin."""
