"""Set blocks. Each confines `positions`: z_i runs from 0 to 1 over the range of profit i."""
