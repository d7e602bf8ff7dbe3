"""The table of docs/refinement.md: how many of ten runs converge, by condition number."""

import fpmodel as fp

ORDER, SEEDS = 30, range(10)


def counts(courses: list, tolerance: float) -> str:
    """Those that converge in η, and those whose forward error also comes within 10 times the tolerance."""
    converged = [course for course in courses if course.converged]
    return f"{len(converged)} / {sum(course.history[-1].forward <= 10 * tolerance for course in converged)}"


for power in range(2, 13):
    cells = []
    for solver in ("lu", "gmres"):
        matrices = (fp.gallery.randsvd(ORDER, 10.0**power, seed).A for seed in SEEDS)
        runs = [fp.refine(A, None, "fp16", "fp32", "fp64", solver, scale=True) for A in matrices]
        cells += [counts(runs, runs[0].tolerance), counts([run.model for run in runs], runs[0].tolerance)]
    print(f"| 1e{power} |", " | ".join(cells), "|", flush=True)
