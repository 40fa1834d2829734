"""The most valuable open pit: a block can be dug once the nine above it are."""

import pandas as pd

import twodsl

blocks = pd.read_csv("blocks.csv").set_index(["x", "y", "z"])
model = twodsl.Model()
dig = model.var("dig", index=blocks.index)
x, y, z = (blocks.index.get_level_values(name) for name in "xyz")
for dx in (-1, 0, 1):
    for dy in (-1, 0, 1):
        above = pd.MultiIndex.from_arrays([x + dx, y + dy, z - 1])
        exists = above.isin(blocks.index)
        model.add(twodsl.implies(dig[blocks.index[exists]], dig[above[exists]]), label="slope")
model.maximize(sum(dig[blocks.index] * blocks.value))
print("optimal: the objective is", model.solve().objective)
