"""The local searches of `auto`, and what they are made of."""
