"""Files and pipes of samples: recognising, reading and writing them."""
