"""2-colours a 300 x 300 grid from Python, in the way that the argument names."""

import sys

N = 300


def neighbours():
    return (((i, j), other) for i in range(N) for j in range(N) for other in ((i + 1, j), (i, j + 1)) if max(other) < N)


def twodsl_each():
    import twodsl

    model = twodsl.Model()
    black = model.var("black", index=(range(N), range(N)))
    for a, b in neighbours():
        model.add(black[a] != black[b])
    return sum(sum(row.values()) for row in model.solve()["black"].values())


def cpsat_each():
    from ortools.sat.python import cp_model

    model = cp_model.CpModel()
    black = {(i, j): model.new_bool_var(f"black{i}_{j}") for i in range(N) for j in range(N)}
    for a, b in neighbours():
        model.add_exactly_one(black[a], black[b])
    solver = cp_model.CpSolver()
    solver.solve(model)
    return sum(map(solver.value, black.values()))


def twodsl_bulk():
    import twodsl

    model = twodsl.Model()
    black = model.var("black", index=range(N * N))
    left = [cell for cell in range(N * N) if cell % N < N - 1]
    model.add(black[left] != black[[cell + 1 for cell in left]])
    model.add(black[range(N * N - N)] != black[range(N, N * N)])
    return sum(model.solve()["black"].values())


def cpmpy_bulk():
    import cpmpy

    black = cpmpy.boolvar(shape=(N, N))
    cpmpy.Model(black[:, :-1] != black[:, 1:], black[:-1, :] != black[1:, :]).solve()
    return int(black.value().sum())


print("SATISFIABLE" if globals()[sys.argv[1]]() == N * N // 2 else "WRONG")
