"""Compiling methods as they are written: records, machine code, and when to make it."""
