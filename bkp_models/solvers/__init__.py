"""The only package that talks to solvers. It checks what they say before anyone believes it."""
