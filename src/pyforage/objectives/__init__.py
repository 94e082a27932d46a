"""What is optimized: functions, programs and constraints, each read into one form."""
