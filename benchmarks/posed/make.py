"""Writes the data of one posed problem into the working folder: python make.py NAME"""

import csv
import math
import random
import sys
from datetime import datetime, timedelta

import numpy as np

rng, noise = random.Random(1), np.random.default_rng(1)


def table(name, header, rows):
    with open(f"{name}.csv", "w", newline="") as file:
        csv.writer(file).writerows([header.split(), *rows])


def moment(minutes):
    return f"{datetime(2027, 1, 4) + timedelta(minutes=minutes):%Y-%m-%d %H:%M}"


def clubs(n=50_000):
    """Give each club one name that is its own, so that there is a solution."""
    rows = []
    for club, own in enumerate(rng.sample(range(3 * n), n)):
        other = (own + rng.randrange(1, 3 * n)) % (3 * n)
        rows.append((club, *rng.sample([own, other], 2)))
    table("clubs", "id first second", rows)


def crews(count=400):
    """Fill a month for each crew, and swap the planned crew with the reserve in a tenth of the duties."""
    duties = []
    for crew in range(count):
        now = rng.randrange(2000)
        while now < 29 * 1440:
            length, both = rng.randint(240, 780), [f"C{crew}", f"C{(crew + rng.randrange(1, count)) % count}"]
            if rng.random() < 0.1:
                both.reverse()
            duties.append((len(duties), moment(now), moment(now + length), *both))
            now += length + max(720, length) + rng.randrange(1500)
    table("duties", "id report release crew reserve", rng.sample(duties, len(duties)))


def tables():
    pairs = [(a, b) for a in range(100) for b in range(100) if a != b and rng.random() < 0.5]
    table("rules", "a u b v", [(a, rng.randrange(1, 98), b, rng.randrange(1, 98)) for a, b in pairs])


def latest(n=100_000):
    table("tickets", "id queue", [(ticket, f"queue {rng.randrange(12)}") for ticket in range(n)])


def exams(count=800, students=20_000):
    """Enrol each student in up to six neighbouring exams that do not clash in one hidden timetable."""
    times = [f"day {day} {half}" for day in range(1, 16) for half in ("am", "pm")]
    sittings = [rng.sample(times, 2) for _ in range(count)]
    hidden = [rng.choice(two) for two in sittings]
    table("exams", "exam first second", [(f"E{exam}", *two) for exam, two in enumerate(sittings)])
    enrolments = []
    for student in range(students):
        first = 10 * rng.randrange(count // 10)
        taken = {hidden[exam]: exam for exam in rng.sample(range(first, min(count, first + 14)), 6)}
        enrolments += [(f"S{student}", f"E{exam}") for exam in taken.values()]
    table("enrolments", "student exam", enrolments)


def image(side=512):
    y, x = np.mgrid[:side, :side] / side
    bright = np.where((x - 0.5) ** 2 + 1.6 * (y - 0.45) ** 2 < 0.1, 170, 85)
    np.save("image.npy", np.clip(bright + noise.normal(0, 45, bright.shape), 0, 255).astype(np.uint8))


def pit():
    x, y, z = (each.ravel() for each in np.mgrid[:60, :60, :30])
    grade = np.exp(-((x - 30) ** 2 + (y - 26) ** 2) / 120 - (z - 15) ** 2 / 50) * noise.lognormal(0, 0.5, x.size)
    value = np.maximum(grade * 90_000 - 14_000, 0) - 2000 - 60 * z - 300 * noise.random(x.size)
    table("blocks", "x y z value", zip(x, y, z, value.round().astype(int)))


def construction(name="construction", n=2000):
    closed = ["01-01", "04-02", "05-03", "05-31", "08-30", "12-24", "12-27", "12-28", "12-29", "12-30", "12-31"]
    table("holidays", "Day", [(f"{year}-{day}",) for year in range(2027, 2037) for day in closed])
    rows = []
    for task in range(n):
        count = rng.randint(1, 3) if task > 20 else 0
        earlier = sorted({rng.randint(max(0, task - n // 10), task - 1) for _ in range(count)})
        cure = rng.choice([0, 0, 0, 0, 3, 7])
        rows.append((f"A{task}", rng.randint(1, 15), ";".join(f"A{each}" for each in earlier), cure))
    table(name, "Id Days Predecessors Cure", rows)


def site():
    construction("site", 100_000)


def releases(n=10_000):
    rows = []
    for service in range(n):
        ready = 20 * service + rng.randrange(5000)
        window = moment(ready), moment(ready + 1440 * rng.randint(60, 90))
        rows.append((f"service {service}", *window, rng.randint(15, 120), rng.choice([1, 4, 24, 48])))
    table("releases", "name ready due minutes soak", rows)
    order = [(rng.randint(max(0, then - 2000), then - 1), then) for then in range(1, n)]
    table("release_order", "first then", [(f"service {first}", f"service {then}") for first, then in order])
    begins = [1440 * (20 * freeze + 8) + rng.randrange(1440) for freeze in range(9)]
    table("freezes", "begin end", [(moment(begin), moment(begin + rng.randint(1440, 6600))) for begin in begins])


def layout(n=1000):
    """Give limits on distances that one hidden layout keeps to."""
    at = sorted(rng.randint(0, 900_000) for _ in range(n + 1))
    for name, sign in ("close", 1), ("apart", -1):
        pairs = (sorted(rng.sample(range(1, n + 1), 2)) for _ in range(10 * n))
        table(name, "a b d", [(a, b, at[b] - at[a] + sign * rng.randint(1, 50_000)) for a, b in pairs])


def trains(count=200):
    runs, numbers = [rng.randint(120, 300) for _ in range(25)], range(1, count + 1)
    table("trains", "train wanted", [(train, 18_000 + 290 * train + rng.randrange(120)) for train in numbers])
    legs = [(t, s, runs[s] + rng.randint(-15, 15), rng.randint(25, 70)) for t in numbers for s in range(1, 25)]
    table("legs", "train station run dwell", legs)


def isotonic(n=20_000):
    curve = (1000 / (1 + math.exp((n / 2 - at) / (n / 8))) for at in range(n))
    table("responses", "id response", [(at, round(level + rng.gauss(0, 60))) for at, level in enumerate(curve)])


def phasing(sites=2000):
    """Read short stretches of a hidden strand or of its complement, and get one call in fifty wrong."""
    strand, calls = [rng.getrandbits(1) for _ in range(sites)], []
    for read in range(3 * sites):
        first, side = rng.randrange(sites - 1), rng.getrandbits(1)
        for site in range(first, min(sites, first + rng.randint(2, 8))):
            is_wrong = rng.random() < 0.02
            quality = rng.randint(5, 20) if is_wrong else rng.randint(10, 40)
            calls.append((f"r{read}", site, strand[site] ^ side ^ is_wrong, quality))
    table("calls", "read site allele quality", calls)


def rivals(n=50_000):
    across = [(2 * rng.randrange(n // 2), 2 * rng.randrange(n // 2) + 1) for _ in range(3 * n)]
    wrong = [tuple(2 * each for each in rng.sample(range(n // 2), 2)) for _ in range(40)]
    table("rivals", "a b", rng.sample(across + wrong, len(across) + len(wrong)))


def deadlines(n=20_000):
    """Set each deadline near the task's earliest end, and now and then a few days before it."""
    days, ends = [rng.randint(1, 15) for _ in range(n)], []
    links = [[rng.randint(max(0, task - 2000), task - 1) for _ in range(2 if task else 0)] for task in range(n)]
    for length, earlier in zip(days, links):
        ends.append(length + max((ends[each] for each in earlier), default=0))
    table("deadlines", "id days due", [(task, days[task], ends[task] + rng.randint(-5, 200)) for task in range(n)])
    table("deadline_links", "before after", [(each, task) for task in range(n) for each in links[task]])


globals()[sys.argv[1]]()
