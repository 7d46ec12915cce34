"""Upper bounds on expected profit, and the control variates that come from them."""
