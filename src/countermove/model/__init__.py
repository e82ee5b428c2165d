"""What a game is: its description, its expressions and the graph they compile to."""
