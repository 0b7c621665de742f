"""Subclasses of asyncua's server, for what it lacks or gets wrong in version 2.1.

Each override names its reason. They rest on asyncua's private methods, which is why its minor version is pinned:
run tests/outputs/opcua before raising it, and delete the overrides that it no longer needs.
"""
