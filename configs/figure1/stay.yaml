# The paper's Figure 1c. `make figure1` runs all four of these configs.
days: 1000
engine: replay
sweep:
  grid:
    cars.max_stay: [1, 2, 4, 8, 16, 24]
  variants:
    NoV2G: {mechanism.scheduler: no_v2g}
    Algorithm 1 (0.03): {mechanism.scheduler: {kind: threshold, low: 0.03, high: 0.03}}
    Algorithm 1 (0.15): {mechanism.scheduler: {kind: threshold, low: 0.15, high: 0.15}}
    Algorithm 1 (1.20): {mechanism.scheduler: {kind: threshold, low: 1.20, high: 1.20}}
    Algorithm 1 (3.00): {mechanism.scheduler: {kind: threshold, low: 3.00, high: 3.00}}
    Algorithm 2: {mechanism.scheduler: independent}
    Algorithm 3: {mechanism.scheduler: coordinated}
  baseline: Algorithm 2
