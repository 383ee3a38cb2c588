"""Plans in which no holder serves more than it can. Only here do contents affect each other."""
