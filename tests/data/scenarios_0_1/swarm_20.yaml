# The largest team that the testbed takes. Every value here is ours.
extends: swarm_10
name: swarm_20
duration: 60

robots:
  count: 20
