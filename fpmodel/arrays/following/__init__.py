"""Running unchanged code in a domain. `rewriting.py` explains how."""
