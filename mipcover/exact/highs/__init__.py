"""The hand-over to HiGHS: the standard form, its scaling, the process and the worker."""
