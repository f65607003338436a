"""Many runs: sweeps, and the paper."""
