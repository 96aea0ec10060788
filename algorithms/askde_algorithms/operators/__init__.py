"""The parts that every variant is built from. Each works on all the points of a batch at once."""
