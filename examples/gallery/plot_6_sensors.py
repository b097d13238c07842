"""
Sensor placement
================

The discrete empirical interpolation method (:class:`~sklearn_cssp.DEIM`) decides where to measure.
Here it learns 20 patterns from images of digits, places 24 sensors on their 64 pixels, and rebuilds
unseen digits from those readings alone.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split

from sklearn_cssp import DEIM
from sklearn_cssp.plot import SelectedColumnsDisplay

train, test = train_test_split(load_digits().data, random_state=0)
for method in ("auto", "qdeim", "uniform"):
    score = (
        DEIM(20, n_sensors=24, method=method, center=True, random_state=0).fit(train).score(test)
    )
    print(f"{method:<8} error on unseen digits: {-score:.3f}")

model = DEIM(20, n_sensors=24, center=True).fit(train)
rebuilt = model.inverse_transform(model.transform(test))

_, axes = plt.subplots(2, 7, figsize=(10, 3.2), layout="constrained")
for row, label, images in zip(axes, ("Unseen", "Rebuilt"), (test, rebuilt), strict=True):
    row[0].set_ylabel(label)
    for ax, image in zip(row, images, strict=False):
        ax.imshow(image.reshape(8, 8), cmap="gray", vmin=0, vmax=16)
        ax.set(xticks=[], yticks=[])
plt.show()

# %%
# These are the places of the sensors, drawn on the mean digit.
SelectedColumnsDisplay.from_estimator(model, train, image_shape=(8, 8), s=200)
plt.show()
