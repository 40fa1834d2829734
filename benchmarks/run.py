"""Runs twodsl beside other tools, its peers, and prints Markdown tables: python benchmarks/run.py [SUITE ...]"""

import argparse
import compileall
import contextlib
import importlib.util
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from measuring import side_by_side
from shapes import SHAPES
from workloads import WORKLOADS

HERE = Path(__file__).resolve().parent
PROGRAMS, POSED = HERE / "programs", HERE / "posed"
SHARED = HERE.parent.parent / "shared" / "data"
PYTHON = sys.executable
TWODSL = [PYTHON, "-P", "-m", "twodsl"]
CLINGO = [PYTHON, "-m", "clingo"]
MILLION = 1_000_000


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def heading(title, *columns):
    print(f"\n## {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def cost(measure):
    return "failed" if measure.verdict == "failed" else f"{measure.seconds:.2f} s, {measure.megabytes:,.0f} MB"


def solve_cnf(path, *options):
    return [*TWODSL, "solve", path, "--format", "dimacs", *options]


def sat_solvers(path):
    return {"CryptoMiniSat": ["cryptominisat5", "--verb", "0", path], "CaDiCaL": ["cadical", "-q", path]}


class Bench:
    """Runs suites in a scratch folder. Each suite is the method of its name, and prints its own table."""

    def __init__(self, folder, rounds):
        self.folder, self.rounds = folder, rounds
        self.ratios = {}

    def generated(self, kind, size, suffix=".cnf"):
        """Return the path of an input from inputs.py, writing it first unless an earlier run kept it."""
        path = self.folder / f"{kind}-{size}{suffix}"
        if not path.exists():
            subprocess.run([PYTHON, HERE / "inputs.py", kind, str(size), path.with_suffix(".part")], check=True)
            path.with_suffix(".part").rename(path)
        return path

    def measure(self, commands, cnf=None):
        """Return each command's measure by name, where the first command is twodsl's.

        Exit unless the verdicts agree, and twodsl's solution satisfies the file `cnf`.
        """
        measures = side_by_side(commands, self.folder, self.rounds)
        ours = next(iter(measures.values()))
        verdicts = {each.verdict for each in measures.values()} - {None, "failed"}
        if ours.verdict == "failed" or len(verdicts) > 1 or "wrong" in verdicts:
            sys.exit(f"the answers do not agree: {measures}")
        if cnf and ours.verdict == "satisfiable":
            subprocess.run([PYTHON, HERE / "inputs.py", "check", cnf, self.folder / "output0"], check=True)
        return measures

    def compare(self, work, command, peers, cnf=None):
        """Print the row that compares a twodsl command with the fastest of its peers."""
        measures = self.measure({"twodsl": command, **peers}, cnf)
        ours = measures.pop("twodsl")
        name, best = min(measures.items(), key=lambda item: (item[1].verdict == "failed", item[1].seconds))
        listed = "; ".join(f"{peer} {cost(measure)}" for peer, measure in measures.items())
        if best.verdict == "failed":
            row(work, cost(ours), listed, "", "")
            return
        self.ratios[f"{work} ({name})"] = best.seconds / ours.seconds
        row(
            work,
            cost(ours),
            listed,
            f"{best.seconds / ours.seconds:.2f}×",
            f"{ours.megabytes / best.megabytes:.2f}",
        )

    def comparison(self, title):
        heading(title, "Work", "twodsl", "Peers", "Peer's time ÷ twodsl's", "twodsl's memory ÷ peer's")

    def dimacs(self):
        self.comparison("DIMACS, 1M variables")
        for work, kind in (
            ("2M planted clauses", "planted"),
            ("0.95M random clauses", "sparse"),
            ("2M random clauses, unsatisfiable", "dense"),
            ("A shuffled chain", "chain"),
        ):
            path = self.generated(kind, MILLION)
            self.compare(work, solve_cnf(path), sat_solvers(path), path)

    def models(self):
        self.comparison("Models")
        grid, lines = PROGRAMS / "grid.2sat", self.generated("lines", MILLION, ".2sat")
        self.compare("2-colour a 1000×1000 grid", [*TWODSL, "solve", grid], {"clingo": [*CLINGO, PROGRAMS / "grid.lp"]})
        rules = self.generated("rules", MILLION, ".lp")
        self.compare("1M lines of constraints", [*TWODSL, "solve", lines], {"clingo": [*CLINGO, rules]})

    def python(self):
        self.comparison("From Python, a 300×300 grid")
        script = [PYTHON, PROGRAMS / "grid.py"]
        self.compare("One add for each constraint", [*script, "twodsl_each"], {"CP-SAT": [*script, "cpsat_each"]})
        self.compare("Constraints in bulk", [*script, "twodsl_bulk"], {"CPMpy": [*script, "cpmpy_bulk"]})

    def workload(self, work, name, peers, *size):
        """Write a workload's data, and compare its model with the peers' scripts."""
        with contextlib.chdir(self.folder):
            subprocess.run([PYTHON, HERE / "workloads.py", name, *map(str, size)], check=True)
            scripts = {peer: [PYTHON, PROGRAMS / script, job] for peer, (script, job) in peers.items()}
            self.compare(work, [*TWODSL, "solve", shutil.copy(PROGRAMS / f"{name}.2sat", ".")], scripts)

    def workloads(self):
        self.comparison("Workloads")
        for name in WORKLOADS:
            self.workload(name, name, {"PySAT by hand": ("by_hand.py", name)})

    def spellings(self):
        heading("One call from Python", "Spelling", "twodsl", "CP-SAT", "Peer's time ÷ twodsl's")
        # It has a process of its own, since later children would count this one's memory as theirs.
        subprocess.run([PYTHON, HERE / "spellings.py", str(self.rounds)], check=True)

    def posed_problem(self, file, peer):
        """Write the data of a problem in posed/, and compare its model or program with the script by hand."""
        name = Path(file).stem
        with contextlib.chdir(self.folder):
            subprocess.run([PYTHON, POSED / "make.py", name], check=True)
            is_program = file.endswith(".py")
            ours = [PYTHON, POSED / file] if is_program else [*TWODSL, "solve", shutil.copy(POSED / file, ".")]
            self.compare(f"`{file}`", ours, {peer: [PYTHON, POSED / "by_hand.py", name]})

    def posed(self):
        self.comparison("First models")
        self.posed_problem("clubs.2sat", "PySAT")
        self.posed_problem("crews.2sat", "PySAT's RC2")
        self.posed_problem("latest.2sat", "PySAT")
        self.posed_problem("tables.2sat", "CP-SAT")
        self.posed_problem("exams.py", "PySAT's RC2")
        self.posed_problem("pit.py", "OR-Tools' flow")
        self.posed_problem("image.py", "OR-Tools' flow")

    def calendars(self):
        self.comparison("Calendars")
        for name in ("construction", "site", "releases"):
            self.posed_problem(f"{name}.2sat", "one pass in Python")

    def schedules(self):
        self.comparison("Schedules")
        self.workload("A plan of 100,000 tasks", "plan", {"NetworkX": ("by_hand.py", "plan")})
        self.workload("A plan of 10,000 tasks", "plan", {"CP-SAT": ("with_cpsat.py", "plan")}, 10_000)
        trap = PROGRAMS / "trap.2sat"
        self.compare(
            "Explaining a circle among 500,000 inequalities",
            [*TWODSL, "solve", trap],
            {"`check`": [*TWODSL, "check", trap]},
        )
        for path in sorted((SHARED / "schedules").glob("j*.csv")):
            days = [*TWODSL, "solve", PROGRAMS / "project.2sat", "-D", f"tasks={path}"]
            seconds, in_days = side_by_side(
                {"s": [*days, "-D", "day=86400"], "d": days}, self.folder, 3 * self.rounds
            ).values()
            ratios = f"{in_days.seconds / seconds.seconds:.2f}×", f"{seconds.megabytes / in_days.megabytes:.2f}"
            row(f"PSPLIB's {path.stem}, in seconds", cost(seconds), f"in days {cost(in_days)}", *ratios)

    def objectives(self):
        self.comparison("Objectives")
        self.workload(
            "Choosing among 100,000 projects", "projects", {"OR-Tools' flow by hand": ("by_hand.py", "projects")}
        )
        self.workload("Spacing 1,000 flags", "spacing", {"CP-SAT": ("with_cpsat.py", "spacing")})
        for name in ("layout", "trains", "isotonic"):
            self.posed_problem(f"{name}.2sat", "OR-Tools' flow by hand")
        self.posed_problem("rivals.2sat", "PySAT's RC2")
        self.posed_problem("phasing.2sat", "dynamic programming in NumPy")

    def relax(self):
        self.comparison("Relaxing")
        by_hand = [PYTHON, POSED / "by_hand.py"]
        with contextlib.chdir(self.folder):
            for name in ("rivals", "deadlines"):
                subprocess.run([PYTHON, POSED / "make.py", name], check=True)
            teams, plan = (shutil.copy(POSED / name, ".") for name in ("teams.2sat", "deadlines.2sat"))
            peers = {"PySAT's RC2": [*by_hand, "rivals"], "CPMpy's `mcs_opt`": [*by_hand, "rivals_with_cpmpy"]}
            self.compare("`relax teams.2sat`", [*TWODSL, "relax", teams], peers)
            stretch = [*TWODSL, "relax", plan, "--amount", "--only", "deadline"]
            self.compare("`relax deadlines.2sat --amount`", stretch, {"one pass in Python": [*by_hand, "deadlines"]})

    def general(self):
        self.comparison("Beyond 2-SAT")
        for path in sorted((SHARED / "schedules").glob("[fl]*.csv")):
            ours = [*TWODSL, "solve", PROGRAMS / "job_shop.2sat", "-D", f"steps={path}"]
            self.compare(
                f"The job shop {path.stem}",
                ours,
                {"CP-SAT by hand": [PYTHON, PROGRAMS / "with_cpsat.py", "job_shop", path]},
            )

    def shaped(self, name, size):
        """Write the model of a shape, and return the command that runs it."""
        folder = self.folder / f"{name}-{size}"
        folder.mkdir(exist_ok=True)
        command = subprocess.check_output([PYTHON, HERE / "shapes.py", name, str(size)], cwd=folder, text=True)
        return [*TWODSL, command.strip(), folder / "m.2sat"]

    def shapes(self):
        against_plain, against_small = "Time ÷ the plain loop's", "Time ÷ its own for 10,000 rows"
        heading("Shapes", "Shape", "100,000 rows", against_plain, against_small)
        plain = self.shaped("plain", 100_000)
        figures = []
        for name in list(SHAPES)[1:]:
            commands = {"large": self.shaped(name, 100_000), "plain": plain, "small": self.shaped(name, 10_000)}
            large, *others = side_by_side(commands, self.folder, self.rounds).values()
            ratios = [large.seconds / other.seconds for other in others]
            row(name.replace("_", " "), cost(large), *(f"{ratio:.1f}×" for ratio in ratios))
            figures.append((large.seconds, large.megabytes, *ratios))
        heading("Shapes in summary", "Over all the shapes", "Least", "Median", "Greatest")
        titles = "Time for 100,000 rows", "Memory for 100,000 rows", against_plain, against_small
        for title, form, values in zip(titles, ("{:.2f} s", "{:,.0f} MB", "{:.1f}×", "{:.1f}×"), zip(*figures)):
            row(title, *map(form.format, (min(values), statistics.median(values), max(values))))

    def startup(self):
        self.comparison("Start-up")
        imports = {"importing Typer and Lark": [PYTHON, "-c", "import typer, lark"]}
        self.compare("A three-line model", [*TWODSL, "solve", PROGRAMS / "small.2sat"], imports)

    def components(self):
        self.comparison("`--algorithm scc`, 1M variables")
        for work, kind in (("2M planted clauses", "planted"), ("A shuffled cycle", "cycle")):
            path = self.generated(kind, MILLION)
            scipy = {"SciPy": [PYTHON, PROGRAMS / "scipy_components.py", path]}
            self.compare(work, solve_cnf(path, "--algorithm", "scc"), scipy, path)

    def real(self):
        if not SHARED.is_dir():
            print(f"\nskipped the public files: there is no {SHARED}")
            return
        self.comparison("Public files")
        for name in ("2sat1.txt", "2sat2.txt"):
            path = self.folder / f"{name}.cnf"
            subprocess.run([*TWODSL, "compile", SHARED / "pairs" / name, "-o", path], check=True)
            self.compare(f"Stanford's {name}, as DIMACS", solve_cnf(path), sat_solvers(path))
        path = SHARED / "cnf" / "sutd_largeSat.cnf"
        self.compare("sutd_largeSat.cnf, 6,000 clauses", solve_cnf(path), sat_solvers(path))

    def growth(self):
        heading("Growth", "Work", "Size", "At that size", "At ten times the size", "Growth in time", "Growth in memory")

        def cnf(kind, *words):
            return lambda n: [*TWODSL, *(words or ("solve", "--format", "dimacs")), self.generated(kind, n)]

        def model(name, *words):
            return lambda n: [*TWODSL, *(words or ["solve"]), PROGRAMS / name, "-D", f"n={n}"]

        for work, size, command in (
            ("Planted clauses", MILLION, cnf("planted")),
            ("A shuffled chain", MILLION, cnf("chain")),
            ("A shuffled cycle", MILLION, cnf("cycle")),
            ("Built to make propagation quadratic", MILLION, cnf("quadratic")),
            ("Explaining random clauses", 100_000, cnf("dense", "solve")),
            ("Solving a broken chain, unexplained", 100_000, cnf("broken-chain")),
            ("Explaining that chain", 100_000, cnf("broken-chain", "solve")),
            ("`at_most_one`", 100_000, model("at_most_one.2sat")),
            ("A self-join on a key", 100_000, model("join.2sat")),
            ("`backbone` of planted clauses", 100_000, cnf("planted", "backbone")),
            ("`backbone` of a chain", 100_000, model("chain.2sat", "backbone")),
            (
                "`--limit 100` on planted clauses",
                100_000,
                cnf("planted", "solve", "--limit", "100", "--format", "dimacs"),
            ),
        ):
            small, large = (self.measure({"twodsl": command(n)})["twodsl"] for n in (size, 10 * size))
            factors = large.seconds / small.seconds, large.megabytes / small.megabytes
            row(work, f"{size:,}", cost(small), cost(large), *(f"{factor:.1f}×" for factor in factors))

    def scale(self):
        heading("Scale", "Work", "Time and memory", "Bytes for each clause")
        path = self.generated("planted", 50 * MILLION)
        measure = self.measure({"twodsl": solve_cnf(path)}, path)["twodsl"]
        row("100M planted clauses, 50M variables", cost(measure), f"{measure.megabytes * 2**20 / 1e8:.1f}")


def main():
    suites = ["dimacs", "models", "python", "workloads", "spellings", "posed", "schedules", "calendars"]
    suites += ["objectives", "relax", "general", "shapes", "startup", "components", "real", "growth", "scale"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"any of {', '.join(suites)}; all by default")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the generated inputs")
    parser.add_argument("--chart", type=Path, help="draw the comparisons of the first four suites to this SVG file")
    options = parser.parse_args()
    if unknown := set(options.suites) - set(suites):
        parser.error(f"there is no suite {unknown.pop()}")
    chosen = options.suites or suites
    if {"dimacs", "real"} & set(chosen) and not all(map(shutil.which, ("cryptominisat5", "cadical"))):
        parser.error("install the peers first: apt install cryptominisat cadical")
    print(subprocess.run([*TWODSL, "--version"], capture_output=True, text=True, check=True).stdout.strip())
    # As after an install, even from a checkout where Python is set not to cache bytecode.
    compileall.compile_dir(Path(importlib.util.find_spec("twodsl").origin).parent, quiet=1)
    charted = {}
    with tempfile.TemporaryDirectory() as scratch:
        folder = (options.keep or Path(scratch)).resolve()
        folder.mkdir(exist_ok=True)
        for suite in chosen:
            bench = Bench(folder, options.rounds)
            getattr(bench, suite)()
            charted |= bench.ratios if suite in suites[:4] else {}
    if options.chart and charted:
        from chart import draw

        draw(charted, options.chart)


if __name__ == "__main__":
    main()
