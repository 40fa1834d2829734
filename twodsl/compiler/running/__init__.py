"""Runs statements and loops against a program."""
