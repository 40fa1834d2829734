"""Separates a bright shape from a noisy background, written the way NumPy is."""

import numpy as np

import twodsl

grey = np.load("image.npy").astype(int)
model = twodsl.Model()
shape = model.var("shape", index=(range(len(grey)), range(len(grey))))
model.prefer(shape[:, :], abs(grey - 85))
model.prefer(~shape[:, :], abs(grey - 170))
model.prefer(shape[:, :-1] == shape[:, 1:], 10 + 400 // (10 + abs(grey[:, :-1] - grey[:, 1:])))
model.prefer(shape[:-1, :] == shape[1:, :], 10 + 400 // (10 + abs(grey[:-1, :] - grey[1:, :])))
print("optimal: the objective is", model.solve().objective)
