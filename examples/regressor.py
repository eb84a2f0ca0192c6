"""The ensemble alone, as a regressor that says where its models disagree."""

import numpy as np

import madsfw


def measure(X):
    return np.sin(3 * X[:, 0]) + X[:, 1] ** 2


rng = np.random.default_rng(0)
X, unseen = rng.uniform(-1, 1, (60, 2)), rng.uniform(-1, 1, (200, 2))
ensemble = madsfw.Ensemble(uncertainty="std").fit(X, measure(X))

for name, weight in zip(ensemble.model_names, ensemble.weights[:, 0], strict=True):
    if weight:
        print(f"{name:<22} weight {weight:.2f}")

for point in ([0.2, 0.1], [1.5, 1.5]):
    prediction = ensemble.predict([point])
    print(f"at {point}: {prediction.mean[0, 0]:.3f} +/- {prediction.sigma[0, 0]:.3f}")

errors = ensemble.predict(unseen).mean[:, 0] - measure(unseen)
print(f"error {np.sqrt(np.mean(errors**2)):.4f}")
