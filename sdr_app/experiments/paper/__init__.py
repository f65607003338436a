"""The experiments of Niu et al., and ours on the same schedules."""
