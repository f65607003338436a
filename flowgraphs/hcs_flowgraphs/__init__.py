"""The blocks, wired up as transmitter, receiver, jammer and simulated link."""
