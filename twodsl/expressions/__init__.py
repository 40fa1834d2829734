"""Variables, and the terms over them where text and Python objects meet."""
