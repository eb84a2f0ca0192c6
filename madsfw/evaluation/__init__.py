"""Ways to evaluate a point: functions, executables and pools of workers."""
