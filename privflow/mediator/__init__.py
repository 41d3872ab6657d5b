"""FlowToll and its steps. What this floor makes public depends on the reports only through noise."""
