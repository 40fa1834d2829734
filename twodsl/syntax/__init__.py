"""Turns the text of a model into statements and syntax trees."""
