"""A game taken apart into one program a move: what its chooser knows, weighs and expects."""
