"""Evaluating with a program."""
