"""The paper's high-noise experiment, in the form that the testbed accepts: configs/high_noise.yaml.

It takes the options of `dlqg run`, such as --show or --set network.graph=ring.
"""

import sys

from dlqg_lab.cli import main

if __name__ == "__main__":
    main(["run", "high_noise", *sys.argv[1:]])
