"""What every model tells the rest of the program, and the parts for telling it."""
