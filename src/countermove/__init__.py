"""Choose a defence against an adversary who will see it and respond."""
