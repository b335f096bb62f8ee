"""The paper's comparison of low and high noise, as one upload: five repeats of each, 10 s apiece, in one slot.

It takes the options of `dlqg bundle`, such as --out upload. Give the log that comes back to `dlqg report`.
"""

import sys

from dlqg_lab.cli import main

LOW_NOISE = "{odometry: 1e-6, imu: 1e-4}"  # as in configs/low_noise.yaml
HIGH_NOISE = "{odometry: 1e-3, imu: 1e-2}"  # as in configs/high_noise.yaml

if __name__ == "__main__":
    settings = ["--set", "name=noise_comparison", "--set", "duration=10"]
    comparison = ["--repeats", "5", "--vary", f"noise={LOW_NOISE},{HIGH_NOISE}"]
    main(["bundle", "low_noise", *settings, *comparison, *sys.argv[1:]])
