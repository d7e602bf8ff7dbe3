"""Random bits as a function of place, so that blocking, vector width and threads cannot change them.

A call has a key. Each operation in it has a site, made of the key and the operation's indices, and hashes that.
The functions take Python integers as well as `Lanes`.
"""

from typing import Any

_MASK = 2**64 - 1
_GOLDEN = 0x9E3779B97F4A7C15

# The two roundings of c - a·b share a site, and are told apart by these.
FIRST, SECOND = 0, 0x632BE59BD9B4E019


def scramble(z: Any) -> Any:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014): a bijection on 64 bits."""
    z = z & _MASK
    z = ((z ^ (z >> 30)) * 0xBF58476D1CE4E5B9) & _MASK
    z = ((z ^ (z >> 27)) * 0x94D049BB133111EB) & _MASK
    return z ^ (z >> 31)


def site(key: Any, index: Any) -> Any:
    """The site of entry `index` in a vector operation."""
    return key + index * _GOLDEN


def matrix_site(key: Any, row: Any, column: Any, step: Any) -> Any:
    """The site of the operation that step `step` of an algorithm does on an entry of a matrix."""
    return site(scramble(site(key, (step << 32) + column)), row)
