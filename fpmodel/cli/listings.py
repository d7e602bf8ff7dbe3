"""fpmodel formats and fpmodel gallery"""

from ..arithmetic.block_formats import BLOCK_FORMATS
from ..arithmetic.formats import ALIASES, NAMED
from ..arithmetic.gpus import GPUS
from ..arithmetic.modes import MODES
from ..problems import gallery as matrices
from ..problems.specs import usage
from ..report.page import Table, scientific, to_text
from ..report.strict_json import to_json
from ..support.magnitudes import show
from . import options

_FIELDS = (
    *("precision", "emin", "emax", "u", "smallest", "smallest_normal", "largest"),
    *("subnormals", "overflow", "negative_zero"),
)


def formats(json: options.Json = False) -> None:
    """List the named formats, with unit roundoff and range, and the matrix units of GPUs."""
    if json:
        fields = {name: {field: getattr(format, field) for field in _FIELDS} for name, format in NAMED.items()}
        print(to_json([{"name": name, **fields[name], "aliases": ALIASES[name]} for name in NAMED]))
        return
    header = ["name", "bits", "u", "smallest", "normal from", "largest", "overflow", "also"]
    rows = [
        [name, str(f.precision), *map(scientific, (f.u, f.smallest, f.smallest_normal)), show(f.largest, 5), f.overflow]
        for name, f in NAMED.items()
    ]
    table = Table(header, [[*row, ", ".join(ALIASES[row[0]])] for row in rows], "<>>>>><<")
    remarks = "Bits count the hidden bit. A number of bits, such as 40, is a format too, with the range of fp64."
    remarks += " The fnuz formats and P3109's binary8p1 to binary8p7 have no negative zero."
    roundings = f"Roundings: {', '.join(MODES)}. u is for rounding to nearest, and else twice that."
    blocks = f"Block formats, for fp.quantize: {', '.join(BLOCK_FORMATS)}."
    units = [[gpu, ", ".join(dict.fromkeys(inputs for inputs, _ in pairs))] for gpu, pairs in GPUS.items()]
    naming = "--unit takes a GPU and its inputs, as H100:fp16. The output is fp32, or fp16 as in H100:fp16:fp16."
    print(to_text([table, remarks, roundings, blocks, Table(["GPU", "inputs"], units, "<<"), naming]))


def gallery(json: options.Json = False) -> None:
    """List the built-in matrices. A spec works wherever a file does."""
    entries = [(name, usage(name), getattr(matrices, name).__doc__) for name in matrices.__all__]
    if json:
        print(to_json([dict(zip(("name", "spec", "description"), entry, strict=True)) for entry in entries]))
        return
    print("\n".join(f"{spec}\n    {description}" for _, spec, description in entries))
    print("\nFor example hilbert:20, skeel3:1e-8 or randsvd:50:cond=1e6. 1/3 and 2^-53 are exact; 1e-8 is a float64.")
    print("MxN makes a tall matrix of M rows and N columns, as in vandermonde:100x15.")
