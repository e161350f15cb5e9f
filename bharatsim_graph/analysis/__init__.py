"""Who meets whom and who infected whom, from a run's folder or from Neo4j."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
