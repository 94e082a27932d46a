"""The global searches of `auto`, and the starts of its local ones."""
