"""
Whom to persuade
================

The instructor of the karate club persuades the three best members. The drawings show the expressed
opinions before and after.
"""

import matplotlib.pyplot as plt

import gpuopinion as gop

karate = gop.datasets.karate()
best = gop.select(karate, opinions="opinion", resistance=0.3, k=3)
print(best)

before = dict(zip(karate.nodes.tolist(), karate.attributes["opinion"], strict=True))
after = before | dict.fromkeys(best, 1.0)

figure, panels = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
for ax, title, opinions in zip(panels, ["Before", "After"], [before, after], strict=True):
    expressed = gop.equilibrium(karate, opinions, resistance=0.3)
    gop.plot.network(karate, values=expressed, selection=best, ax=ax).set_title(title)
plt.show()
