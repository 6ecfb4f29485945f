"""What every search is made of: ranks, the simplex, random numbers and vectors."""
