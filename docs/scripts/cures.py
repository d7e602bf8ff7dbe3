"""The table of cures in docs/compare.md. The arguments are the real matrices."""

import sys
from collections import Counter

import fpmodel as fp

cures, scaling = Counter(), Counter()
for path in sys.argv[1:]:
    problem = fp.load(path)
    for format in ("bf16", "fp16", "fp32", "fp64"):
        c = fp.compare(problem, fl=format)
        if c.stable:
            continue
        works = c.cure is not None and fp.compare(problem, **{"fl": format} | c.cure).stable
        cures[
            " and ".join(f"{name}={x}" if name != "steps" else name for name, x in c.cure.items()) if works else "none"
        ] += 1
        if c.blame == "scaling":
            scaling.update(
                blamed=1, **{str(x): fp.compare(problem, fl=format, scale=x).stable for x in (True, "solution")}
            )
        print(f"{problem.name} in {format}: {c.verdict} {c.advice}", flush=True)
print(*(f"| {cure} | {count} |" for cure, count in cures.most_common()), sep="\n")
print("Where scaling is to blame, the cases that each `scale` makes stable:", dict(scaling))
