from tests.sources.conftest import cross, give_demand

__all__ = ["cross", "give_demand"]
