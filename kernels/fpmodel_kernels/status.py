"""The codes that kernels take and return. This module can be imported without numba."""

# Pivoting.
NONE, PARTIAL, ROOK, COMPLETE = range(4)

# How an elimination ends. Only checked arithmetic can leave a pivot UNDECIDED.
DONE, ZERO_PIVOT, UNDECIDED = range(3)

# How one magnitude compares with another, plus UNSURE if more precision could change that.
SMALLER, EQUAL, LARGER, UNSURE = 0, 1, 2, 4

# The sign of the product in c ± a·b.
PLUS, MINUS = 1.0, -1.0

# The most terms of one step of a matrix unit. Its kernel packs so many at once.
MOST_TERMS = 128
