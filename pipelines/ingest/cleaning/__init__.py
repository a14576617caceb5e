"""Records to spells, with every row and every night accounted for."""
