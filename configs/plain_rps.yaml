# A base to extend when you port a script that was written for rps. As in such a script, the law is called every
# tick, sees the tracked poses with no noise added, and may use the wheels' full speed.
#
# Give your own robots and controller.law. As it stands, four robots gather under the built-in law.
name: plain_rps
sample_period: 0.033        # every tick
must_meet: false            # a world file can say what the aim is

robots:
  count: 4
  wheel_speed_limit: 0.2    # m/s

noise: {odometry: 0, imu: 0, process: 0}

safety: true                # in place of the script's barrier certificate
