"""Each exam has two possible sittings, and no student sits two at once."""

import pandas as pd

import twodsl

exams = pd.read_csv("exams.csv").set_index("exam")
model = twodsl.Model()
slot = model.var("slot", index=exams.index, domain=lambda e: [exams.loc[e, "first"], exams.loc[e, "second"]])
for student, taken in pd.read_csv("enrolments.csv").groupby("student").exam.agg(list).items():
    model.add(twodsl.all_different(slot[taken]), label=student)
model.prefer(slot[exams.index] == exams["first"])
print("optimal: the objective is", model.solve().objective)
