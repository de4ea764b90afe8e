# The setting of Gerding, Stein, Ceppi and Robu (IJCAI 2016). Every value here is the default.
#   v2g-abm run configs/paper.yaml
seed: 0
days: 100
cars: {kind: poisson, per_day: 100}
prices: {kind: markov, persistence: 0.5, sell_ratio: 0.75}
mechanism:
  scheduler: independent
  payment: paper
