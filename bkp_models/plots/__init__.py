"""Pictures. Each function draws onto the caller's Matplotlib axes, or onto new ones, and returns them."""
