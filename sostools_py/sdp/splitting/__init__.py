"""First-order methods: Douglas-Rachford splitting between the equations and the cone."""
