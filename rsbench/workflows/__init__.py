"""One file for each command, named as the command is, and the arguments that they share."""
