"""
Links that reduce polarization
==============================

Five new friendships between the two sides of the karate club reduce polarization plus disagreement.
No five links can take it below the dashed line.
"""

import matplotlib.pyplot as plt

import gpuopinion as gop

karate = gop.datasets.karate()
result = gop.select_links(karate, opinions="opinion", k=5)
print(result)

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
gop.plot.network(karate, selection=result, ax=left)
gop.plot.reduction(result, ax=right)
plt.show()
