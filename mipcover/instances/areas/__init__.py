"""Areas: population grids, polygons, and the cells into which demand is summed."""
