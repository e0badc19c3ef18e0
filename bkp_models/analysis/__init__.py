"""Questions about a solution: is it right, and what would trusting the nominal profits cost?"""
