"""Writes the data of one posed problem into the working folder: python make.py NAME"""

import csv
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


globals()[sys.argv[1]]()
