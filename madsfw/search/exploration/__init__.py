"""The searches that look beyond the present basin."""
