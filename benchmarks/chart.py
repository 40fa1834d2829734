"""Draws how many times faster than the fastest peer each case ran."""

import matplotlib

matplotlib.use("svg")
import matplotlib.pyplot as plt


def draw(ratios, path):
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "chart", "font.size": 9})
    figure, axes = plt.subplots(figsize=(8, 0.36 * len(ratios) + 1), layout="constrained")
    names, values = list(ratios)[::-1], list(ratios.values())[::-1]
    axes.hlines(names, 1, values, color="#9db8dc", linewidth=3)
    axes.plot(values, names, "o", color="#2b5fa8")
    for name, value in zip(names, values):
        axes.annotate(f"{value:.1f}×", (max(value, 1), name), xytext=(7, -3), textcoords="offset points")
    axes.axvline(1, color="#555555", linewidth=1)
    axes.set(xscale="log", xlim=(min(0.8, *values) * 0.9, max(values) * 1.5))
    axes.set_xticks([1, 2, 5, 10, 20, 50], ["1×", "2×", "5×", "10×", "20×", "50×"])
    axes.set_xlabel("the peer's time divided by twodsl's (whole process, median)")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, metadata={"Date": None})
