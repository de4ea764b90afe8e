# Algorithm 3 now and then gives a car more work for a higher cost. It takes about 200,000 cars to be sure to see it.
#   v2g-abm audit configs/audit_coordinated_cost.yaml
days: 40000
cars: {per_day: 5}
mechanism: {scheduler: coordinated, payment: paper}
audit: {cars_per_day: all, arrival_cars: 0, dimensions: [cost]}
