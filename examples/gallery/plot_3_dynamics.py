"""
Opinion dynamics in two communities
===================================

A random graph has two communities that start with opposite opinions. People of low resistance move
towards the other side, but the communities do not reach a consensus.
"""

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np

import gpuopinion as gop

graph = gop.Graph(nx.planted_partition_graph(2, 500, p_in=0.012, p_out=0.001, seed=0))
opinions = np.repeat([0.0, 1.0], 500)
resistance = gop.distributions.exponential(n=1000, seed=0)

gop.plot.trajectory(gop.trajectory(graph, opinions, resistance, steps=25))
plt.show()
