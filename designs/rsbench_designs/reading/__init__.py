"""Reading a user's table: from a file to cells, from cells to typed columns, and from those to a data set."""
