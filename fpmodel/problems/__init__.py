"""The gallery and the file readers."""
