"""Physics only: transfer functions, removal, wheel, heat and grains. No I/O."""
