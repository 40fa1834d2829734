"""Asks a model each question, for the command line, the Python interface, the editor and the playground."""
