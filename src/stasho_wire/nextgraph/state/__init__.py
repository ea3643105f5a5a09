"""What a branch's verified commits add up to."""
