"""The AC power flow: one solver interface, the pandapower solver and the compiled solver."""
