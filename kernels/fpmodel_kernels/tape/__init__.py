"""Passes over a tape, which has a row for each number of a run: its operation, two operands and its site.

An operand is the index of an earlier row. Row 0 is the constant 0, which also stands for a missing operand.
"""

# Leaves: a constant that the format holds, an input, and a constant that the format rounds.
EXACT, INPUT, CONSTANT = 0, 1, 2
ADD, SUB, MUL, DIV, SQRT, EXP, LOG, NEG, ABS, MAX, MIN, CAST = range(3, 15)
# The kernels compute neither of these. A function has its operands in its row, and an entry of a block has none there.
FUNCTION, BLOCK = 15, 16

# What a row's own error is: a rounding, an end of the range, or what an operand that is not finite has left.
ROUNDING, UNDERFLOW, OVERFLOW, HANDED_ON = range(4)
