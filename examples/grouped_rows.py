"""Test new patients, each seen ten times. A test that takes visits for independent errs."""

import matplotlib.pyplot as plt
import numpy as np

from sdrht import KernelDetector, cross_calibrate

rng = np.random.default_rng(0)


def visits(sick: int) -> np.ndarray:
    """One patient's rows share an offset."""
    return 2 * sick + rng.normal(size=4) + 0.4 * rng.normal(size=(10, 4))


patients = np.repeat(np.arange(40), 10)
X, y = np.concatenate([visits(patient % 2) for patient in range(40)]), patients % 2

held = (y == 0) & (rng.random(len(y)) < 0.5)
plain = KernelDetector(random_state=0).fit(X[~held], y[~held])
tests = {
    "As if independent": plain.calibrate(X[held], independent=True),
    "With groups": cross_calibrate(KernelDetector(random_state=0), X, y, groups=patients),
}
new = [[visits(sick) for _ in range(100)] for sick in (0, 1)]

figure, axes = plt.subplots(figsize=(5, 3.4), layout="constrained")
for (name, model), colour in zip(tests.items(), ("#D55E00", "#0072B2"), strict=True):
    healthy, sick = (np.array([model.test(batch).pvalue for batch in own]) for own in new)
    print(f"{name}: flags {np.mean(healthy <= 0.05):.0%} healthy, {np.mean(sick <= 0.05):.0%} sick")
    axes.ecdf(healthy, color=colour, label=name)
axes.axline((0, 0), slope=1, color="grey", linestyle=":", label="An exact test")
axes.set(xlabel="Level α", ylabel="Share of healthy patients flagged", xlim=(0, 0.3), ylim=(0, 0.6))
axes.legend(frameon=False)
figure.savefig("grouped_rows.png", dpi=110)
