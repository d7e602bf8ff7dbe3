"""The quantities of a comparison. Pages, verdicts, the columns of a sweep and the reference all read these records."""

from typing import NamedTuple


class Term(NamedTuple):
    """Norms are infinity norms, unless the meaning says otherwise."""

    key: str
    symbol: str
    meaning: str
    in_summary: bool = False  # It is printed even without the details.
    in_sweeps: bool = True  # It is among the columns that sweeps began with.
    wanted: str = ""  # what the paper asks of it


def _by_key(*terms: Term) -> dict[str, Term]:
    return {term.key: term for term in terms}


ERRORS = _by_key(
    Term(
        "eta",
        "η",
        "the normwise backward error ‖r‖ / (‖A‖‖x̃‖), where r = b - Ax̃. For a tall A, the least "
        "‖ΔA‖_F / ‖A‖_F with which x̃ is the least squares solution",
    ),
    Term("omega", "ω", "the componentwise backward error max |r|ᵢ / (|A||x̃|)ᵢ, where 0/0 is 0 and r/0 is infinite"),
    Term("eta2", "η₂", "η in the 2-norm, for Cholesky's method"),
    Term("forward", "forward error", "‖x̃ - x‖ / ‖x‖"),
    Term("eta_scaled", "η(AD)", "for a tall A, the greater of η and the η with the columns scaled to a like length"),
    Term("orthogonality", "‖QᵀQ - I‖₂", "the loss of orthogonality, for the QR methods"),
    Term("berr", "LAPACK's backward error", "max |r|ᵢ / (|A||x̃| + |b|)ᵢ, which lets b change too"),
    Term("sigma", "σ(A,x̃)", "σ at the computed solution"),
)

QR_TERMS = _by_key(
    Term("kappa_2", "κ₂(A)", "the largest singular value over the smallest", True, False),
    Term("kappa_scaled", "κ₂(AD)", "the same with columns of length 1, which is what the QR methods feel", True, False),
    Term("rho", "ρ", "the size of the least squares residual, ‖b - Ax‖₂ / (‖A‖₂‖x‖₂)", True, False),
    Term("kappa_LS", "κ₂ + κ₂²·ρ", "the condition number of the least squares problem, for changes of A", True, False),
)

TERMS = _by_key(
    *QR_TERMS.values(),
    Term("gamma_LU", "γ(L,U)", "the growth in the factors, ‖|L||U|‖ / ‖A‖", in_summary=True),
    Term("gamma_LU2", "γ₂(L,Lᵀ)", "the same in the 2-norm, for Cholesky's method", in_summary=True),
    Term("gamma_Ax", "γ(A,x)", "the growth in a product with the inverse, ‖|A||A⁻¹||b|‖ / (‖A‖‖x‖)", in_summary=True),
    Term("sigma", "σ(A,x)", "how unevenly the rows are scaled, max (|A||x|)ᵢ / min (|A||x|)ᵢ", in_summary=True),
    Term("cond_A", "cond(A)", "Skeel's condition number, ‖|A⁻¹||A|‖", in_summary=True),
    Term("cond_Ainv", "cond(A⁻¹)", "‖|A||A⁻¹|‖", in_summary=True),
    Term("cond_Linv", "cond(L⁻¹)", "‖|L||L⁻¹|‖", in_summary=True),
    Term(
        "growth_factor",
        "Wilkinson's growth factor",
        "the largest entry in any stage of exact elimination, over the largest of A",
    ),
    Term("u_star", "u*", "u + u²/2", in_sweeps=False),
    Term(
        "premise",
        "4·cond(L⁻¹)·cond(A⁻¹)·u*",
        "if it is below 1, the paper bounds ω₁, which is ω after one refinement step",
        wanted="to be below 1 for the bound on ω₁",
    ),
    Term(
        "sufficient",
        "8·cond(L⁻¹)²·cond(A⁻¹)·σ·u*",
        "if it is at most 1, one refinement step takes the model's ω down to u*",
        wanted="to be at most 1 for ω₁ ≤ u*",
    ),
)

# The stages in the budget of a forecast.
STAGES = {
    "input": "rounding A and b",
    "factorization": "factorization",
    "forward": "forward substitution",
    "back": "back substitution",
    "product": "the product with A⁻¹",
}

# The inequalities that the paper derives on the way to its bounds.
LINKS = {
    "eta_gamma": "η ≤ γ(A,x)·u",
    "eta_cond_Ainv": "η ≤ cond(A⁻¹)·u",
    "eta_at_x": "η ≤ 2·‖|L||U||x|‖/(‖A‖‖x‖)·u*",
    "eta_growth": "η ≤ 2·γ(L,U)·u*",
    "eta_cond_Linv": "η ≤ 2·cond(L⁻¹)·u*",
    "eta2_growth": "η₂ ≤ 2·γ₂(L,Lᵀ)·u*",
    "eta2_order": "η₂ ≤ 2·n·u*",
    "omega": "ω",
    "omega_perturbation": "ω ≤ max (|ΔA||x|)ᵢ/(|A||x|)ᵢ",
    "omega_rowwise": "ω ≤ 2·max (|L||U||x|)ᵢ/(|A||x|)ᵢ·u*",
    "omega_sigma": "ω ≤ 2·‖|L||U||x|‖/‖|A||x|‖·σ·u*",
    "omega_cond_Linv": "ω ≤ 2·cond(L⁻¹)·σ·u*",
}
