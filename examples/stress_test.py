"""Find the small drift that misleads a detector most, and set it beside noise of that size."""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import train_test_split

from sdrht import KernelDetector, worst_case

X, y = load_breast_cancer(return_X_y=True)  # Wolberg, Street and Mangasarian (1995)
X, X_test, y, y_test = train_test_split(X, y, train_size=100, stratify=y, random_state=0)
model = KernelDetector(random_state=0).fit(X, y)
rng = np.random.default_rng(0)

distances, worst, noisy = [0.1, 0.2, 0.4], [], []
for distance in distances:
    case = worst_case(model, X, y, distance=distance, random_state=0)
    moved = X_test.copy()
    for k in (0, 1):
        moved[y_test == k] = case.transport(X_test[y_test == k], k)
    noise = distance * X.std(0) * rng.normal(size=X_test.shape)
    worst.append(100 * (1 - model.score(moved, y_test)))
    noisy.append(100 * (1 - model.score(X_test + noise, y_test)))
    print(f"Distance {distance:g}: error {worst[-1]:.0f}% at worst, {noisy[-1]:.0f}% under noise")

figure, axes = plt.subplots(figsize=(5, 3.4), layout="constrained")
axes.plot(distances, worst, "o-", color="#D55E00", label="The learned worst case")
axes.plot(distances, noisy, "s--", color="#0072B2", label="Noise")
axes.set(xlabel="Distance, in standard deviations", ylabel="Error on held-out rows (%)", ylim=0)
axes.legend(frameon=False)
figure.savefig("stress_test.png", dpi=110)
