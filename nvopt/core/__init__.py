"""Items, demand, risk measures, problems and plans: everything that needs no solver."""
