"""Files that other people made, with known answers."""

import csv
import json
import os
import re
from collections import Counter
from fractions import Fraction
from itertools import combinations

import networkx as nx
import pytest
from support import MODELS, SHARED, needs_shared, shared_cases

import twodsl

pytestmark = needs_shared
SLOW = ("TC_BM_20",)


def skip_if_slow(name):
    if any(part in name for part in SLOW) and not os.environ.get("TWODSL_SLOW_TESTS"):
        pytest.skip("slow: set TWODSL_SLOW_TESTS=1")


def rows_of(name):
    with open(SHARED / name, newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def plain_clauses(name):
    text = (SHARED / name).read_text()
    if name.startswith("pairs"):
        return [list(map(int, line.split())) for line in text.splitlines()[1:]]
    numbers = " ".join(line for line in text.splitlines() if line[:1] not in "cp") + " "
    return [list(map(int, clause.split())) for clause in re.split(r"(?<![-\d])0\s", numbers) if clause.split()]


@pytest.mark.parametrize("algorithm", ["auto", "scc"])
@pytest.mark.parametrize(("name", "expected"), shared_cases("cnf/", "pairs/"))
def test_clause_files(cli, name, expected, algorithm):
    answer = json.loads(cli("solve", SHARED / name, "--format", "json", "--algorithm", algorithm).out)
    if expected.startswith("refused"):
        assert answer["errors"][0]["code"] == ("not-2sat" if "2-SAT" in expected else "bad-dimacs")
        return
    assert answer["status"] == expected
    if expected == "satisfiable":
        x = answer["values"]["x"]
        assert all(any(x[str(abs(v))] == (v > 0) for v in clause) for clause in plain_clauses(name))
    else:
        assert cli("verify", SHARED / name, "-", stdin=json.dumps(answer)).code == 0


def coloured(name):
    form = "edges(source, _, target)" if "karate" in name else "edges(source, target)"
    line = f'data {form} = "{name}"' + " headerless" * ("karate" in name)
    text = re.sub(r"(?m)^data .*", line, (MODELS / "colouring.2sat").read_text())
    return twodsl.parse(text, base_dir=SHARED).solve()


@pytest.mark.filterwarnings("ignore:warning.similar-names")
@pytest.mark.parametrize(("name", "expected"), shared_cases("graphs/"))
def test_one_colouring_model_fits_every_graph(name, expected):
    result = coloured(name)
    assert bool(result) == (expected == "bipartite")
    if result:
        team = {str(node): side for node, side in result["team"].items()}
        assert all(team[a.strip()] != team[b.strip()] for a, b, *_ in rows_of(name)[1:])


def test_the_karate_conflict_is_an_odd_cycle_told_by_row():
    rows = rows_of("graphs/karate.csv")
    cited = [rows[int(c.rows[0].rpartition(":")[2]) - 1] for c in coloured("graphs/karate.csv").conflict.constraints]
    cycle = nx.Graph((row[0], row[2]) for row in cited)
    assert len(cited) % 2 and len(cycle) == len(cited) and nx.is_connected(cycle)
    assert {degree for _, degree in cycle.degree} == {2}


@pytest.mark.filterwarnings("ignore:warning.similar-names")
def test_bulk_colouring_of_marvel_agrees_with_networkx():
    sources, targets = map(list, zip(*rows_of("graphs/marvel_edges.csv")[1:]))
    graph, model = nx.Graph(zip(sources, targets)), twodsl.Model()
    side = model.var("side", index=graph)
    model.add(side[sources] != side[targets])
    assert bool(model.solve()) is nx.is_bipartite(graph) is True
    assert model.count() == 2 ** nx.number_connected_components(graph)


def test_no_two_labels_of_the_cities_overlap():
    name, width, height = "places/us-cities-top-1k.csv", Fraction("0.05"), Fraction("0.01")
    params = {"towns": SHARED / name, "width": width, "height": height}
    above = twodsl.load(MODELS / "map_labels.2sat", params=params).solve()["above"]
    boxes = []
    for city, state, _, lat, lon in rows_of(name)[1:]:
        bottom = Fraction(lat) - (0 if above[city, state] else height)
        boxes.append([round(edge * 10**9) for edge in (Fraction(lon), Fraction(lon) + width, bottom, bottom + height)])
    assert len(boxes) == 1001 and len(Counter(v for states in above.values() for v in states.values())) == 2
    assert not any(a[0] < b[1] and b[0] < a[1] and a[2] < b[3] and b[2] < a[3] for a, b in combinations(boxes, 2))


@pytest.mark.parametrize(("name", "expected"), shared_cases("timetables/"))
def test_fewest_breaks(name, expected):
    skip_if_slow(name)
    result = twodsl.load(MODELS / "fewest_breaks.2sat", params={"games": SHARED / name}).solve()
    home = result["home"]
    assert all(home[int(a)][int(slot)] != home[int(b)][int(slot)] for slot, a, b in rows_of(name)[1:])
    breaks = sum(venues[slot] == venues.get(slot + 1) for venues in home.values() for slot in venues)
    assert (result.status, result.objective, breaks) == ("optimal", *[int(expected.split()[-1])] * 2)


@pytest.mark.parametrize(("name", "expected"), shared_cases("wcnf/"))
def test_weighted_files(cli, name, expected):
    skip_if_slow(name)
    out = cli("solve", SHARED / name, "--format", "json").out
    answer = json.loads(out)
    assert (answer["status"], answer["objective"]) == ("optimal", int(expected.split()[-1]))
    assert cli("verify", SHARED / name, "-", stdin=out).code == 0


def projects():
    return (
        [(row[0], int(row[1].split()[-1])) for row in rows_of("schedules/index.csv") if row[0][0] == "j"]
        if SHARED.is_dir()
        else []
    )


@pytest.mark.parametrize(("name", "days"), projects())
def test_one_model_gives_the_critical_path_of_each_project(name, days):
    model = twodsl.load(MODELS / "critical_path.2sat", params={"tasks": SHARED / "schedules" / name})
    assert model.solve().objective == days
