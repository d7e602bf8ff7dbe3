"""The figures of the manual, but for those of study.md, least-squares.md and matrix-units.md."""

import subprocess
import sys
from pathlib import Path

COMMANDS = {
    "readme": "sweep randn:100 --precision 8:53",
    "tutorial": "sweep foster:24 --precision 8:53 --pivoting partial,rook --error forward",
    "sweep": "sweep spline:100 randn:100 wilkinson:30 hilbert:8 --precision 8:53 --format fp16 --in-u",
    "roundings": "sweep randn --vary n=8,16,32,64,128,256,512 --format fp32 --rounding nearest,stochastic,up "
    "--seed 0:2 --overlay rounding --in-u",
}
FOLDER = Path(__file__).parents[1] / "figures"


def run(*words: object) -> None:
    subprocess.run([sys.executable, "-m", "fpmodel", *map(str, words)], check=True, stdout=subprocess.DEVNULL)


for name, command in COMMANDS.items():
    run(*command.split(), "--plot", FOLDER / f"{name}.png")
run("paper", "--out", FOLDER)
for kind in ("pdf", "svg"):
    (FOLDER / f"figure1.{kind}").unlink()
