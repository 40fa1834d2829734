"""Writes a model of N rows in one of many ordinary ways, or shapes: python shapes.py NAME N

The model, m.2sat, and its data go into the working folder.
It prints the command to run on it. `plain` is the plainest model, which the others are measured against.
"""

import random
import sys
from pathlib import Path

SHAPES = {}
rng = random.Random(1)


def shape(make):
    SHAPES[make.__name__] = make
    return make


def table(name, header, rows):
    Path(f"{name}.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in [[header], *rows]))
    return f'data {name}({header}) = "{name}.csv"\n'


def pairs(n):
    return sorted({tuple(sorted(rng.sample(range(n), 2))) for _ in range(n)})


def lines(*parts):
    return "".join(f"{part}\n" for part in parts)


def events(n):
    rows = [(i, f"r{rng.randrange(n // 20)}", t := rng.randint(0, 20 * n), t + rng.randint(1, 30)) for i in range(n)]
    return table("c", "id,room,start,end", rows) + "var up[c.id]\n"


def edges(n, domain=""):
    rows = [(*pair, rng.randint(0, 5)) for pair in pairs(n)]
    return table("e", "a,b,k", rows) + f"var x[0..{n}]{domain}\n"


@shape
def plain(n):
    return table("e", "a,b", pairs(n)) + f"var x[0..{n}]\nfor a, b in e: x[a] or x[b]"


@shape
def a_window_for_each_task(n):
    rows = [(i, rng.randint(1, 5), low := i // 5 * 3 + rng.randint(0, 10), low + rng.randint(40, 60)) for i in range(n)]
    return table("tasks", "id,length,low,high", rows) + (
        "for t in tasks: var s[t.id] in t.low..t.high\n"
        "for t in tasks if t.id % 5 != 4: s[t.id] + t.length <= s[t.id + 1]"
    )


@shape
def closed_periods(n):
    rows = [(i % 100, a := rng.randint(1, 10000), a + rng.randint(2, 30)) for i in range(n)]
    return (
        table("closed", "job,a,b", rows)
        + "var s[0..99] in 0..10079\nfor c in closed: s[c.job] <= c.a or s[c.job] >= c.b"
    )


@shape
def weights_for_each_row(n):
    rows = [(*pair, rng.randint(1, 999), rng.randint(1, 999)) for pair in pairs(n)]
    return table("e", "a,b,u,v", rows) + f"var x[0..{n}]\nfor a, b, u, v in e: u * x[a] + v * x[b] <= 1000"


@shape
def early_or_late(n):
    rows = [(i, early := 100 * i + rng.randint(0, 30), early + rng.randint(40, 90)) for i in range(n)]
    return table("f", "id,early,late", rows) + (
        f"for p in f: var t[p.id] in {{p.early, p.late}}\nfor i in 1..{n - 1}: abs(t[i] - t[i - 1]) >= 30"
    )


@shape
def near_in_two_directions(n):
    side = int(n**0.5 * 30)
    return table("c", "id,x,y", [(i, rng.randint(0, side), rng.randint(0, side)) for i in range(n)]) + (
        "var up[c.id]\n"
        "for a in c, b in c if abs(a.x - b.x) < 10 and abs(a.y - b.y) < 10 and a.id < b.id: up[a.id] or up[b.id]"
    )


@shape
def same_room_and_near_in_time(n):
    return table("c", "id,room,t", [(i, f"r{rng.randrange(10)}", rng.randint(0, 6 * n)) for i in range(n)]) + (
        "var up[c.id]\n"
        "for a in c, b in c if a.room == b.room and abs(a.t - b.t) < 30 and a.id < b.id: up[a.id] or up[b.id]"
    )


@shape
def either_end(n):
    return (
        table("e", "a,b", pairs(n))
        + f"var m[e]\nfor v in 0..{n}: at_most_one(m[a, b] for a, b in e if a == v or b == v)"
    )


@shape
def member_of_a_looked_up_set(n):
    return table("items", "id,g", [(i, rng.randrange(10)) for i in range(n)]) + (
        "var x[items.id]\nlet team = {g: {i.id for i in items if i.g == g} for g in 0..9}\n"
        "for i in items if i.id + 1 in team[i.g]: x[i.id] or x[i.id + 1]"
    )


@shape
def guarded(n):
    k = int(n**0.5)
    return f"var x[1..{k}, 1..{k}]\nfor i in 1..{k}, j in 1..{k}: j < {k} implies x[i, j] != x[i, j + 1]"


@shape
def named_values_for_each_row(n):
    slots = [f"s{k}" for k in range(40)]
    rows = [(i, *sorted(rng.sample(slots, 4), key=slots.index)) for i in range(n)]
    return table("who", "id,a,b,c,d", rows) + (
        f"for p in who: var at[p.id] in [p.a, p.b, p.c, p.d]\nvar any_slot in {slots}\n"
        f"for i in 1..{n - 1} if i % 2 == 1: at[i - 1] <= at[i]"
    ), "check"


@shape
def lines_beside_windows(n):
    return f"for i in 1..{n}: var s[i] in 3*i..3*i+5\n" + "".join(f"s[{i}] != {3 * i + 2}\n" for i in range(1, n + 1))


@shape
def a_var_line_for_each_name(n):
    return "".join(f"var v{i}\n" for i in range(n)) + "".join(f"v{a} or not v{b}\n" for a, b in pairs(n))


@shape
def lines_in_a_block(n):
    return 'param on = true\n"all": if on:\n' + "".join(f"    v{a} or not v{b}\n" for a, b in pairs(n))


@shape
def data_written_out(n):
    rows = "".join(f"  {pair},\n" for pair in pairs(n))
    return f"data e(a, b) = [\n{rows}]\nvar x[0..{n}]\nfor a, b in e: x[a] or x[b]"


@shape
def one_long_line(n):
    return " & ".join(f"(v{a} | ~v{b})" for a, b in pairs(n))


@shape
def one_wide_at_most_one(n):
    return f"var x[1..{n}]\nat_most_one(x[i] for i in 1..{n})"


@shape
def counting_at_most_one(n):
    return one_wide_at_most_one(n), "count"


@shape
def counting_a_tree(n):
    rows = [(i, rng.randrange(i)) for i in range(1, n)]
    return table("e", "a,b", rows) + f"var x[0..{n - 1}]\nfor a, b in e: x[a] implies x[b]", "count"


@shape
def overlapping_periods(n):
    test = "a.start < b.end and b.start < a.end"
    return events(n) + f"for a, b in pairs(c) if {test}: up[a.id] nand up[b.id]"


@shape
def overlap_by_min_and_max(n):
    test = "max(a.start, b.start) < min(a.end, b.end)"
    return events(n) + f"for a in c, b in c if a.id < b.id and {test}: up[a.id] nand up[b.id]"


@shape
def nested_blocks(n):
    return events(n) + lines(
        "for a in c:",
        "  for b in c:",
        "    let gap = b.start - a.end",
        "    if a.id != b.id:",
        "      if 0 <= gap < 20: up[a.id] implies up[b.id]",
    )


@shape
def a_test_that_guards(n):
    return events(n) + "for a in c, b in c: a.start == b.end implies (up[a.id] or up[b.id])"


@shape
def positions_in_a_list(n):
    test = "c[i].start == c[j].start"
    return events(n) + f"for i in 0..len(c) - 1, j in i + 1..len(c) - 1 if {test}: up[i] nand up[j]"


@shape
def a_group_for_each_key(n):
    return events(n) + "for room in unique(c.room): at_most_one(up[a.id] for a in c if a.room == room)"


@shape
def any_other_row(n):
    return events(n) + "for a in c if not any(b.end == a.start for b in c): up[a.id]"


@shape
def counted_neighbours(n):
    return edges(n) + f"for v in 0..{n} if len([r for r in e if r.a == v]) > 2: x[v]"


@shape
def both_directions(n):
    return edges(n) + "let links = [(r.a, r.b) for r in e]\nfor a, b in links if (b, a) not in links: x[a] implies x[b]"


@shape
def in_a_column(n):
    return edges(n) + f"for v in 0..{n}:\n  if v in e.a or v in e.b: x[v] or x[0]\n  else: not x[v]"


@shape
def the_same_total_on_each_row(n):
    return edges(n) + "for r in e if r.k * len(e) > sum(e.k) and r.a < max(e.b): x[r.a] or x[r.b]"


@shape
def a_map_of_rows(n):
    return events(n) + lines(
        "let by_id = {a.id: a for a in c}",
        f"for i in 1..{n - 1} if by_id[i].start < by_id[i - 1].start: up[i] implies up[i - 1]",
    )


@shape
def neighbours_in_order(n):
    return events(n) + lines(
        "let order = sorted((a.start, a.id) for a in c)",
        "for (_, a), (_, b) in zip(order, order[1:]): up[a] xor up[b]",
    )


@shape
def texts_as_names(n):
    rows = [(f"Guest {a}", f"Guest {b}") for a, b in pairs(n)]
    return table("e", "a,b", rows) + lines(
        'var side[unique(e.a + e.b)] in {"left", "right"}', 'for a, b in e: side[a] == "left" or side[b] != "left"'
    )


@shape
def a_list_in_each_cell(n):
    rows = [(i, " ".join(map(str, rng.sample(range(n), rng.randint(0, 3))))) for i in range(n)]
    return table("t", "id,needs", rows).replace("needs)", "needs: list)") + lines(
        "var on[t.id]", "for r in t: on[r.id] implies all(on[j] for j in r.needs)"
    )


@shape
def a_function_with_a_choice(n):
    return edges(n, " in 0..3") + lines(
        "let near(a, b, k) = abs(x[a] - x[b]) <= k if k > 1 else x[a] <= x[b] + k", "for a, b, k in e: near(a, b, k)"
    )


@shape
def remainders_and_sets(n):
    return edges(n, " in 0..7") + "for a, b, k in e: x[a] % (k + 2) != 1 and x[b] not in {k + 1, a % 7 + 1}"


@shape
def decimals_for_each_row(n):
    rows = [(*pair, rng.randint(1, 999) / 100, rng.randint(1, 999) / 100) for pair in pairs(n)]
    return table("e", "a,b,u,v", rows) + f"var x[0..{n}] in 0..2\nfor a, b, u, v in e: u * x[a] - v * x[b] <= 2.5"


@shape
def a_cost_looked_up(n):
    return edges(n, " in 0..3") + "let cost = [1, 3, 4, 9]\nfor a, b, k in e: cost[x[a]] + cost[x[b]] <= 5 + k"


@shape
def a_majority(n):
    return edges(n) + "for a, b, k in e: x[a] + x[b] + x[k] <= 1 or a < 9"


@shape
def preferences_for_each_row(n):
    return edges(n, " in 0..5") + "for a, b, k in e: prefer abs(x[a] - x[b]) >= k @ a", "check"


@shape
def a_line_for_each_preference(n):
    return lines(*(f"prefer v{a} or not v{b} @ {rng.randint(1, 999) / 10}" for a, b in pairs(n))), "check"


@shape
def declarations_among_lines(n):
    return "var t[0] in 0..3\n" + lines(
        *(
            f'var t[{i}] in 0..{rng.randint(1, 4)}\n"rule {i}": t[{rng.randrange(i)}] <= t[{i}]'
            for i in range(1, n // 2)
        )
    )


@shape
def many_small_loops(n):
    return lines(*(f"for d in 1..2:\n    x[{a}, d] or not x[{b}, d]" for a, b in pairs(n // 2)))


@shape
def semicolons(n):
    return "; ".join(f"v{a} -> v{b}" for a, b in pairs(n))


@shape
def a_map_written_out(n):
    entries = ",\n".join(f'  "task {i}": {rng.randint(-9, 99)}' for i in range(n))
    return f"let days = {{\n{entries}\n}}\nvar late[days]\nfor t in days if days[t] > 50: late[t]"


@shape
def a_long_list_of_names(n):
    names = ", ".join(f"v{i}" for i in range(n))
    return f"var {names}\nat_most_one({names})"


@shape
def something_in_common(n):
    rows = [(i, " ".join(map(str, rng.sample(range(3 * n), 3)))) for i in range(n)]
    return table("t", "id,needs", rows).replace("needs)", "needs: list)") + lines(
        "var on[t.id]", "for a, b in pairs(t) if any(k in b.needs for k in a.needs): on[a.id] nand on[b.id]"
    )


@shape
def two_decimals_for_each_variable(n):
    rows = [(i, rng.randrange(10**6) / 100, rng.randrange(10**6) / 100) for i in range(n)]
    return table("t", "i,p,q", rows) + lines(
        "for r in t: var s[r.i] in {r.p, r.q}", f"for i in 1..{n - 1}: abs(s[i] - s[i - 1]) >= 0.5"
    )


@shape
def circles_of_their_own_sizes(n):
    rows = [(i, *rng.choices(range(int(20 * n**0.5)), k=2), rng.randint(1, 9)) for i in range(n)]
    return table("t", "id,x,y,r", rows) + lines(
        "var on[t.id]",
        "for a, b in pairs(t) if (a.x - b.x) ** 2 + (a.y - b.y) ** 2 < (a.r + b.r) ** 2: on[a.id] nand on[b.id]",
    )


@shape
def pairs_that_are_listed(n):
    return table("e", "a,b", pairs(n)) + f"var x[0..{n}]\nfor i in 0..{n}, j in 0..{n} if (i, j) in e: x[i] or x[j]"


@shape
def a_test_after_the_variables(n):
    return events(n) + "for a, b in pairs(c): up[a.id] and up[b.id] implies abs(a.start - b.start) > 20"


@shape
def forbidden_combinations(n):
    return edges(n, ' in {"on", "off"}') + 'for a, b, k in e: (x[a], x[b]) not in [("on", "on"), ("on", "off")]'


@shape
def a_test_on_each_line(n):
    return "param k = 3\n" + lines(*(f"if k > {rng.randint(0, 5)}: v{a} or v{b}" for a, b in pairs(n)))


@shape
def counting_a_chain(n):
    return f"var x[1..{n}]\nfor i in 2..{n}: x[i] nand x[i - 1]", "count"


if __name__ == "__main__":
    made = SHAPES[sys.argv[1]](int(sys.argv[2]))
    text, command = (made, "solve") if isinstance(made, str) else made
    Path("m.2sat").write_text(text + "\n")
    print(command)
