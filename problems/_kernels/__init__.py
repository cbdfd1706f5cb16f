"""What compiled code stands on: records, cost curves and compilation."""
