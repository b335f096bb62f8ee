"""The paper's low-noise experiment, in the form that the testbed accepts: configs/low_noise.yaml.

It takes the options of `dlqg run`, such as --show or --set network.graph=ring.
"""

import sys

from dlqg_lab.cli import main

if __name__ == "__main__":
    main(["run", "low_noise", *sys.argv[1:]])
