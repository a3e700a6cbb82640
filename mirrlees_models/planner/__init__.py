"""The planner's problems as Pyomo models."""
