"""One file an algorithm. An optimiser knows no model, file or terminal."""
