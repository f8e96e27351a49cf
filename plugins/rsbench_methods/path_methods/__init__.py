"""Methods that are one path function. Each uses only what the packages export, as a plugin would."""
