# Ten robots from random starts, meeting in a hexagonal formation. Every value here is ours.
name: swarm_10
seed: 0                     # another seed gives other starts
duration: 40
tolerance: 0.02

robots:
  count: 10

controller:
  law: scaled               # stable for any team, which the paper's law local is not

standoff: 0.3               # metres between neighbours in the formation
safety: true
