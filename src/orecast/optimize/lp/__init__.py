"""Linear and mixed-integer programmes, and the one checked door to HiGHS."""
