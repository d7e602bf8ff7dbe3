"""Matrices from files. `content` tells the kinds apart, and each kind has a file of its own."""
