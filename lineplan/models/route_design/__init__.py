"""Routes drawn from nothing but links and demand: the transit route design problem."""
