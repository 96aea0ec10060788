"""Reruns the tables of the five papers, and prints our figures beside theirs."""
