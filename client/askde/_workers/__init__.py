"""Workers: loops that ask, evaluate and tell, and the ways in which they evaluate."""
