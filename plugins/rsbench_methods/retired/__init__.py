"""Released functions that no method uses any longer. They stay for the programs that call them."""
